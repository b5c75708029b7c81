"""MATLAB files of each version, and NumPy's own files."""

import os
import warnings
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given

from containers import (  # noqa: F401
    FRAMES,
    damaged,
    expect,
    expect_in_order,
    read_or_named,
    refuse,
    small_pieces,
)
from qishdr import read_burst
from qishdr.io._formats.matlab import version5

HWT = np.moveaxis(FRAMES, 0, -1)


def cell(*items):
    array = np.empty((1, len(items)), object)
    for n, item in enumerate(items):
        array[0, n] = item
    return array


def save_73(path, variables):
    """The layout that MATLAB writes, which SciPy cannot."""

    def references(items):
        store = file.require_group("#refs#")
        found = [put(store, os.urandom(8).hex(), item).ref for item in items.flat]
        return np.array(found, h5py.ref_dtype)[:, None]

    def put(group, name, value):
        array, kind = np.atleast_2d(value), "double"
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(item, field, inner)
        elif array.dtype.names:
            item, kind = group.create_group(name), "struct"
            item.update({field: references(array[field]) for field in array.dtype.names})
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        elif array.dtype == object:
            item, kind = group.create_dataset(name, data=references(array)), "cell"
        elif array.size == 0:
            item = group.create_dataset(name, data=array.shape)
            item.attrs["MATLAB_empty"] = 1
        else:
            parts = [("real", "f8"), ("imag", "f8")]
            data = array.T.copy().view(parts) if array.dtype.kind == "c" else array.T
            item = group.create_dataset(name, data=data)
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)


SAVERS = {
    "6": scipy.io.savemat,
    "7": partial(scipy.io.savemat, do_compression=True),
    "7.3": save_73,
}


@pytest.fixture(params=SAVERS)
def save(request):
    return lambda **variables: SAVERS[request.param]("a.mat", variables)


def test_frames_in_a_struct(save):
    shot = {"note": "text", "inner": {"frames": HWT}, "none": np.zeros((0, 0)), "t": np.ones(40)}
    save(shot=shot, frames=40, dark=FRAMES[0])
    for name in (None, "shot.inner.frames", "shot/inner/frames"):
        expect_in_order(FRAMES, "a.mat", dataset=name)
    expect(FRAMES[3:9, 1:, 2:], "a.mat", frame_range=(3, 9), crop=(1, 2, 11, 14))
    refuse("shot.note is char", "a.mat", dataset="shot.note")


def test_stacks_in_a_cell_are_not_added(save):
    save(runs=cell(HWT, 1 - HWT))
    refuse(r"runs\{1\}.*runs\{2\}.*--dataset", "a.mat")
    expect(1 - FRAMES, "a.mat", dataset="runs{2}")


def test_one_image_an_element_is_a_stack(save):
    movie = np.empty((1, 8), [("image", object), ("time", object)])
    movie["image"], movie["time"] = cell(*FRAMES[:8]), 0.5
    save(movie=movie)
    expect_in_order(FRAMES[:8], "a.mat")
    expect(FRAMES[2:3], "a.mat", dataset="movie(3).image")
    save(maps=cell(*FRAMES[:2]))
    with pytest.warns(UserWarning, match="2 images of maps"):
        expect(FRAMES[:2], "a.mat")


def test_a_stack_in_a_struct_gives_way_to_one_outside(save):
    save(video=HWT, setup={"darks": HWT[..., :5]})
    with pytest.warns(UserWarning, match=r"also holds setup\.darks"):
        expect(FRAMES, "a.mat")


@pytest.mark.parametrize(
    ("video", "reason"), [(HWT * 1j, "is complex"), (np.zeros((12, 16, 0)), "is empty")]
)
def test_a_map_or_number_is_not_taken_for_the_frames(save, video, reason):
    save(video=video, dark=FRAMES[0], frames=40)
    refuse(f"cannot be found.*video {reason}", "a.mat")
    save(frames=40, note="text")
    refuse("cannot be found", "a.mat")


def test_frames_along_other_axes(save):
    colour = np.stack([FRAMES, 1 - FRAMES, FRAMES], -1)
    save(first=colour, last=np.moveaxis(colour, 0, -1))
    expect_in_order(colour, "a.mat", dataset="first", frame_axis=0)
    expect_in_order(colour, "a.mat", dataset="last")


def test_version_4():
    scipy.io.savemat("a.mat", {"image": FRAMES[0] * 1.0, "note": "text"}, format="4")
    expect(FRAMES[:1], "a.mat")


def test_files_that_matlab_wrote_are_read_as_scipy_reads_them():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    files = [*folder.glob("test*_[567].*.mat"), *folder.glob("*_endian.mat")]
    if not files:
        pytest.skip("SciPy is installed without its test data")
    compared = 0
    for file in (file for file in files if "hdf5" not in file.name):
        with warnings.catch_warnings(action="ignore"):
            loaded = scipy.io.loadmat(file)
        for series in version5.variables(file).arrays:
            with series.open() as storage:
                found = storage[tuple(slice(0, size) for size in series.shape)].T
                np.testing.assert_array_equal(found, looked_up(loaded, series.name))
            compared += 1
    assert compared > 50


def looked_up(variables, name):
    steps = name.replace("{", ".{").replace("(", ".(").split(".")
    value = variables[steps[0]]
    for step in steps[1:]:
        if step[0] in "{(":
            value = value.ravel("F")[int(step[1:-1]) - 1]
        else:
            value = np.ravel(value)[0][step]
    return value


WRITERS = {
    "6.mat": lambda path: SAVERS["6"](path, {"s": {"c": cell("x", HWT[:3, :4, :5])}}),
    "7.mat": lambda path: SAVERS["7"](path, {"s": {"c": cell("x", HWT[:3, :4, :5])}}),
    "a.npy": lambda path: np.save(path, FRAMES[:5, :3, :4]),
    "stored.npz": lambda path: np.savez(path, FRAMES[:5, :3, :4]),
    "compressed.npz": lambda path: np.savez_compressed(path, FRAMES[:5, :3, :4]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_damage_is_named_and_never_passes_a_checksum(name):
    WRITERS[name](name)
    expect(FRAMES[:5, :3, :4], name)

    @given(damaged(Path(name).read_bytes()))
    def check(data):
        Path(name).write_bytes(data)
        bracket = read_or_named(name)
        if bracket is not None and name not in ("6.mat", "a.npy"):
            np.testing.assert_array_equal(bracket.counts, FRAMES[:5, :3, :4].sum(0))

    check()


def test_a_changed_sample_fails_the_checksum_of_a_stored_npz():
    np.savez("a.npz", FRAMES)
    data = bytearray(Path("a.npz").read_bytes())
    data[7000] ^= 1
    Path("a.npz").write_bytes(data)
    refuse("^a.npz.*checksum", "a.npz")


def test_a_file_that_shrinks_after_it_was_opened(save):
    save(frames=HWT)
    burst = read_burst("a.mat", 1)
    os.truncate("a.mat", 600)
    with pytest.raises(ValueError, match=r"a\.mat: it shrank"):
        np.asarray(burst)
