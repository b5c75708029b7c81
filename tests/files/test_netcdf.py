"""netCDF's packed and missing values, in HDF5 and Zarr files."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr

from camera_checks import expect, refuse
from qishdr import read_bracket

FRAMES = np.random.default_rng(0).integers(0, 200, (12, 10, 14))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, stored, **attributes):
    if name.endswith(".zarr"):
        names = ["time", "y", "x"]
        array = zarr.create_array(
            name, shape=stored.shape, dtype=stored.dtype, dimension_names=names, overwrite=True
        )
        array[:] = stored
        array.attrs.update({key: np.asarray(v).tolist() for key, v in attributes.items()})
    else:
        with h5py.File(name, "w") as file:
            file.create_dataset("counts", data=stored).attrs.update(attributes)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("i2", 1, -100), ("i1", 1, 128), ("i4", 0.01, 0), ("i2", 199 / 65533, 99.5), ("f4", 0.1, 3)],
)
def test_packed_values(name, dtype, scale, offset):
    stored = (FRAMES - offset) / scale
    stored = (stored if dtype == "f4" else np.rint(stored)).astype(dtype)
    write(name, stored, scale_factor=np.float32([scale]), add_offset=offset)
    expect(FRAMES, name)


def test_analogue_values_keep_their_fractions():
    write("a.nc", FRAMES.astype("i2"), scale_factor=0.25)
    counts = read_bracket("a.nc", 1, gain=0.25, max_count=255).counts
    np.testing.assert_array_equal(counts, FRAMES.sum(0))


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_unsigned_and_missing_values(name):
    write(name, FRAMES.astype("u1").view("i1"), _Unsigned="true")
    expect(FRAMES, name, packed=False)
    stored = FRAMES.astype("u2")
    stored[9, 2, 3] = 9999
    for key in ("_FillValue", "missing_value"):
        write(name, stored, **{key: np.uint16(9999)})
        refuse(r"at \[9, 2, 3\] is 9999, which it marks as missing", name)
        expect(FRAMES[:9], name, frame_range=(0, 9))
    write(name, FRAMES, _FillValue=0)
    expect(FRAMES, name)


def test_attributes_that_may_mean_something_else():
    write("a.h5", FRAMES, scale_factor=2)
    with pytest.warns(UserWarning, match="multiplied by 2"):
        expect(2 * FRAMES, "a.h5")
    write("a.h5", FRAMES, scale_factor=[2, 2])
    with pytest.warns(UserWarning, match="not one number"):
        expect(FRAMES, "a.h5")


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f4"])
@pytest.mark.parametrize(
    "layout", [{"contiguous": True}, {"chunksizes": (6, 10, 14), "zlib": True}]
)
def test_frames_that_netcdf_never_wrote(dtype, layout):
    netcdf = pytest.importorskip("netCDF4", reason="needs tests/readers.txt")
    with netcdf.Dataset("a.nc", "w") as file:
        axes = [file.createDimension(*axis) for axis in zip("tyx", FRAMES.shape, strict=True)]
        file.createVariable("counts", dtype, axes, **layout)[:8] = FRAMES[:8]
    if dtype == "u1":
        with pytest.warns(UserWarning, match="fill value, 255"):
            read_bracket("a.nc", 1, packed=False)
    else:
        refuse(r"frame 8 holds the fill value.*frame_range=\(0, 8\)", "a.nc")
    expect(FRAMES[:8], "a.nc", packed=False, frame_range=(0, 8))


def test_absent_chunks_are_zeros_whatever_the_offset():
    with h5py.File("a.nc", "w") as file:
        data = file.create_dataset("counts", FRAMES.shape, "i2", chunks=(4, 10, 14))
        data[:8], data.attrs["add_offset"] = FRAMES[:8] - 50, 50
    refuse("never written", "a.nc")
    counts = read_bracket("a.nc", 1, frame_range=(0, 12)).counts
    np.testing.assert_array_equal(counts, FRAMES[:8].sum(0))


def test_netcdf_3_is_named():
    Path("a.nc").write_bytes(b"CDF\1" + bytes(100))
    refuse("netCDF-3", "a.nc")


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:numpy.ndarray size changed")
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3, "netcdf"])
@pytest.mark.parametrize(("dtype", "mark"), [("u2", 9999), ("f4", 1e20), ("f4", np.nan)])
def test_values_that_xarray_marks_as_missing(version, dtype, mark):
    xarray = pytest.importorskip("xarray", reason="needs tests/readers.txt")
    values = FRAMES.astype(float)
    values[7, 1, 2] = np.nan
    data = xarray.Dataset({"counts": (("time", "y", "x"), values)})
    encoding = {"counts": {"dtype": dtype, "_FillValue": mark}}
    if version == "netcdf":
        data.to_netcdf(name := "a.nc4", encoding=encoding)
    else:
        data.to_zarr(name := "a.zarr", zarr_format=version, encoding=encoding)
    refuse(r"at \[7, 1, 2\] is .* marks as missing", name)
    expect(FRAMES[:7], name, frame_range=(0, 7))


def test_single_pixels_of_the_fill_value_or_beyond_the_valid_range():
    def write_filled(dtype, fill):
        with h5py.File("a.nc", "w") as file:
            file.create_dataset("counts", data=FRAMES.astype(dtype), fillvalue=fill)[3, 4, 5] = fill

    write_filled("u2", 65535)
    with pytest.warns(UserWarning, match="some pixels hold its fill value"):
        read_bracket("a.nc", 1)
    write_filled("i2", -32767)
    refuse(r"at \[3, 4, 5\] is -32767, its fill value", "a.nc", gain=1, max_count=255)
    for limits in ({"valid_range": [0, 150]}, {"valid_max": 150}, {"valid_min": 5}):
        write("a.nc", FRAMES, **limits)
        refuse("outside its valid range", "a.nc")
    write("a.nc", FRAMES, valid_range=[0, 199])
    expect(FRAMES, "a.nc")
