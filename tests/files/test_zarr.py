"""Zarr and OME-Zarr, in folders and zipped, and chunks that are absent."""

import json
import os
import shutil
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from containers import (  # noqa: F401
    FRAMES,
    damaged,
    expect,
    expect_in_order,
    read_or_named,
    refuse,
    small_pieces,
    without,
)
from qishdr import read_bracket, read_burst

RNG = np.random.default_rng(0)
TCZYX = FRAMES[:, None, None]


def write(frames=FRAMES, chunks=(4, 12, 16), path="a.zarr", **options):
    array = zarr.create_array(
        path, shape=frames.shape, chunks=chunks, dtype=frames.dtype, **options
    )
    array[...] = frames


def image(group, version="0.4", frames=TCZYX):
    for name, level in (("0", frames), ("1", frames[..., ::2, ::2])):
        group.create_array(name, shape=level.shape, dtype=level.dtype)[...] = level
    pyramid = {"datasets": [{"path": "0"}, {"path": "1"}]}
    if version >= "0.3":
        pyramid["axes"] = [name if version == "0.3" else {"name": name} for name in "tczyx"]
    attributes = {"multiscales": [pyramid]}
    group.attrs.update({"ome": attributes} if version == "0.5" else attributes)


def zipped(folder, name, prefix="", compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(name, "w", compression) as archive:
        for file in Path(folder).rglob("*"):
            archive.write(file, prefix + str(file.relative_to(folder)))


@pytest.mark.parametrize("version", ["0.1", "0.3", "0.4", "0.5"])
def test_an_ome_image_is_its_full_size(version):
    root = zarr.open_group("a.zarr", mode="w", zarr_format=3 if version == "0.5" else 2)
    image(root, version)
    image(root.create_group("labels/cells"), version, 1 - TCZYX)
    Path("a.zarr/.DS_Store").write_text("clutter")
    zipped("a.zarr", "a.ozx")
    zipped("a.zarr", "a.zarr.zip", "a.zarr/", zipfile.ZIP_DEFLATED)
    for path in ("a.zarr", "a.zarr/0", "a.ozx", "a.zarr.zip"):
        expect(FRAMES, path)
    expect(FRAMES[:, ::2, ::2], "a.ozx", dataset="1")
    expect(1 - FRAMES, "a.zarr", dataset="labels/cells/0")


@pytest.mark.parametrize("names", [("A/1/0", "A/2/0", "A/10/0"), ("0", "1", "2")])
def test_wells_and_series_are_not_added(names):
    root = zarr.open_group("a.zarr", mode="w")
    root.create_group("OME")
    for n, name in enumerate(names):
        image(root.create_group(name), "0.5", TCZYX[n:])
    refuse("3 series.*select", "a.zarr")
    expect(FRAMES[2:], "a.zarr", select={"position": 2})
    expect(FRAMES[1:], "a.zarr", select={"series": names[1]})
    expect(FRAMES[1:], "a.zarr", dataset=f"{names[1]}/0")
    shutil.rmtree(f"a.zarr/{names[0]}/0")
    refuse("full size.*missing", "a.zarr")


def test_named_axes():
    last = np.moveaxis(FRAMES, 0, -1)
    write(last, (5, 16, 9), dimension_names=["y", "x", "t"])
    attributes = {"_ARRAY_DIMENSIONS": ["i", "j", "time"]}
    write(last, (12, 16, 9), "b.zarr", zarr_format=2, attributes=attributes, order="F")
    expect_in_order(FRAMES, "a.zarr")
    expect_in_order(FRAMES, "b.zarr")


def test_each_chunk_is_fetched_once(monkeypatch):
    write(chunks=(30, 6, 16))
    get, keys = zarr.storage.LocalStore.get, Counter()

    async def counted(self, key, *args, **kwargs):
        keys[key] += 1
        return await get(self, key, *args, **kwargs)

    monkeypatch.setattr(zarr.storage.LocalStore, "get", counted)
    expect(FRAMES, "a.zarr")
    assert [count for key, count in keys.items() if key.startswith("c/")] == [1] * 4


@pytest.mark.parametrize("location", ["start", "end"])
def test_shards(location):
    shards = {"shape": (16, 12, 16), "index_location": location}
    write(without(FRAMES, slice(20, 24)), shards=shards)
    zipped("a.zarr", "a.ozx")
    zipped("a.zarr", "a.zip", compression=zipfile.ZIP_DEFLATED)
    for path in ("a.zarr", "a.ozx", "a.zip"):
        with pytest.warns(UserWarning, match="frames 20 to 23"):
            expect(without(FRAMES, slice(20, 24)), path)
    os.truncate("a.zarr/c/0/0/0", 200)
    refuse("^a.zarr: .*cut off", "a.zarr")


def test_a_damaged_shard_is_refused_or_read_rightly():
    write(shards=(40, 12, 16), compressors=zarr.codecs.GzipCodec())
    shard = Path("a.zarr/c/0/0/0")

    @settings(max_examples=40)
    @given(damaged(shard.read_bytes()))
    def check(data):
        shard.write_bytes(data)
        bracket = read_or_named("a.zarr")
        assert bracket is None or (bracket.counts == FRAMES.sum(0)).all()

    check()


def test_damaged_metadata_is_named():
    write(chunks=(20, 12, 16), zarr_format=2)
    file = Path("a.zarr/.zarray")
    sound = json.loads(file.read_text())
    sizes = st.lists(st.sampled_from([-1, 0, 12, 16, 20, 10**12, 10**30]), max_size=4)
    changes = st.builds(
        lambda key, value: {key: value}, st.sampled_from(["shape", "chunks"]), sizes
    )

    @settings(max_examples=40)
    @given(damaged(file.read_bytes()) | changes.map(lambda c: json.dumps(sound | c).encode()))
    def check(data):
        file.write_bytes(data)
        bracket = read_or_named("a.zarr")
        assert bracket is None or bracket.frames <= 99

    check()


def test_a_stopped_capture_draws_a_warning():
    stopped = np.concatenate([FRAMES, np.zeros((60, 12, 16), "u1")])
    write(stopped, (16, 6, 8))
    with pytest.warns(UserWarning, match=r"never written.*frame_range=\(0, 40\)"):
        expect(stopped, "a.zarr")
    expect(stopped, "a.zarr", frame_range=(0, 100))


def test_a_lost_chunk_draws_a_warning_even_beside_dark_tiles():
    frames = without(FRAMES, slice(None), slice(6, None))
    write(frames, (1, 6, 16), zarr_format=2)
    expect(frames, "a.zarr")
    Path("a.zarr/17.0.0").unlink()
    with pytest.warns(UserWarning, match="frames 17 to 17"):
        expect(without(frames, 17), "a.zarr")


@pytest.mark.parametrize("photons", [0.001, 0.02, 0.3, 2])
def test_a_dim_capture_draws_no_warning(photons):
    frames = (RNG.random((120, 12, 16)) < photons / 192).astype("u1")
    frames[50] = photons > 0  # A cosmic ray.
    write(frames, (1, 12, 16))
    expect(frames, "a.zarr")


@pytest.mark.parametrize("run_length", [1, 5])
def test_empty_short_exposures_draw_no_warning(run_length):
    frames = without(FRAMES, np.arange(40) // run_length % 2 == 1)
    write(frames, (1, 12, 16))
    assert len(read_burst("a.zarr", [1, 1e-4], run_length=run_length)) == 40
    if run_length == 1:
        expect(frames, "a.zarr")
    shutil.rmtree("a.zarr/c/20")
    with pytest.warns(UserWarning, match="frames 20 to 20"):
        read_burst("a.zarr", [1, 1e-4], run_length=run_length)


def test_fill_values():
    for path, fill in (("nan.zarr", np.nan), ("one.zarr", 1)):
        options = {"shape": (44, 12, 16), "chunks": (8, 12, 16), "dtype": "f4", "fill_value": fill}
        zarr.create_array(path, **options)[:40] = FRAMES
    refuse(r"never written.*frame_range=\(0, 40\)", "nan.zarr")
    assert read_bracket("nan.zarr", 1, frame_range=(0, 44)).counts.sum() == FRAMES.sum()
    with pytest.warns(UserWarning, match="read as 1.0, its fill value"):
        assert read_bracket("one.zarr", 1, frame_range=(40, 44)).counts.min() == 4


def test_a_vast_array_with_few_chunks_is_refused():
    zarr.create_array("a.zarr", shape=(10**9, 12, 16), chunks=(8, 12, 16), dtype="u1")[:40] = FRAMES
    refuse(r"frame_range=\(0, 40\)", "a.zarr")
    expect(FRAMES, "a.zarr", frame_range=(0, 40))


@pytest.mark.parametrize("options", [{}, {"frame_range": (0, 40)}])
@pytest.mark.parametrize(
    ("path", "harm"),
    [
        ("a.zarr", lambda: shutil.rmtree("a.zarr")),
        ("a.zarr", lambda: shutil.rmtree("a.zarr/c/9")),
        ("a.zarr", lambda: os.truncate("a.zarr/c/9/0/0", 0)),
        ("a.ozx", lambda: os.truncate("a.ozx", 300)),
        ("a.ozx", lambda: Path("a.ozx").unlink()),
    ],
)
def test_a_store_that_goes_after_it_was_opened(path, harm, options):
    write()
    zipped("a.zarr", "a.ozx")
    burst = read_burst(path, 1, **options)
    harm()
    with pytest.raises(ValueError, match=f"{path}: .*(vanished|shrank)"):
        np.asarray(burst)


@pytest.mark.parametrize(("used", "stated"), [("/", None), ("/", "."), (".", "/")])
def test_chunks_that_are_not_named_as_the_metadata_says(used, stated, tmp_path):
    frames = np.random.default_rng(0).integers(1, 9, (6, 4, 5), np.uint8)
    store = tmp_path / "a.zarr"
    zarr.create_array(
        str(store),
        shape=frames.shape,
        dtype=frames.dtype,
        chunks=(2, 2, 5),
        zarr_format=2,
        chunk_key_encoding={"name": "v2", "separator": used},
    )[:] = frames
    metadata = json.loads((store / ".zarray").read_text())
    del metadata["dimension_separator"]
    (store / ".zarray").write_text(
        json.dumps(metadata | ({"dimension_separator": stated} if stated else {}))
    )
    for path in (store, shutil.make_archive(str(store), "zip", store)):
        np.testing.assert_array_equal(read_bracket(path, 1).counts, frames.sum(0))
