"""Images that other programs wrote."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from qishdr import Calibration
from qishdr.io import read_image, write_image

GREY = np.arange(24, dtype=np.float32).reshape(4, 6)
RGB = np.stack([GREY, GREY + 30, GREY + 60], -1)
PIXELS = np.random.default_rng(0).integers(120, 140, (3, 9, 4), np.uint8)
VALUES = (PIXELS[..., :3] + 0.5) * 2.0 ** (PIXELS[..., 3:] - 136.0)
REC2020 = (0.708, 0.292, 0.17, 0.797, 0.131, 0.046, 0.3127, 0.329)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def radiance(header="FORMAT=32-bit_rle_rgbe\n", size="-Y 3 +X 9", data=None):
    with Path("a.hdr").open("wb") as file:
        file.write(f"#?RADIANCE\n{header}\n{size}\n".encode())
        file.write(PIXELS.tobytes() if data is None else data)
    return read_image("a.hdr")


@pytest.mark.parametrize(
    ("header", "divisor"),
    [
        ("", 1),
        ("EXPOSURE=4\nFORMAT=32-bit_rle_rgbe\nEXPOSURE= 5.0e-1\r\n", 2),
        ("old.hdr:\n\tEXPOSURE=4\n# EXPOSURE=3\nPRIMARIES=0 0 0 0 0 0 0 0\n", 1),
        ("COLORCORR=1 2 4\nEXPOSURE=2\nCOLORCORR= 1 1 2\n", [2, 4, 16]),
    ],
)
def test_radiance_factors_are_undone(header, divisor):
    np.testing.assert_array_equal(radiance(header), VALUES / divisor)


@pytest.mark.parametrize(
    ("size", "stored"),
    [
        ("-Y 3 -X 9", np.fliplr(PIXELS)),
        ("+Y 3 +X 9", np.flipud(PIXELS)),
        ("+Y 3 -X 9", np.rot90(PIXELS, 2)),
        ("+X 9 +Y 3", np.rot90(PIXELS, -1)),
        ("-X 9 -Y 3", np.rot90(PIXELS)),
        ("+X 9 -Y 3", PIXELS.swapaxes(0, 1)),
        ("-X 9 +Y 3", np.rot90(PIXELS, 2).swapaxes(0, 1)),
    ],
)
def test_radiance_scan_orders(size, stored):
    np.testing.assert_array_equal(radiance(size=size, data=stored.tobytes()), VALUES)


def test_the_older_radiance_code():
    data = bytes([128, 128, 128, 136, 1, 1, 1, 2, 1, 1, 1, 1, 0, 0, 0, 0])
    assert radiance(size="-Y 1 +X 260", data=data).tolist() == [[128.5] * 259 + [0]]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"header": "FORMAT=32-bit_rle_xyze\n"}, "XYZE"),
        ({"header": "FORMAT=Radiance_spectra\n"}, "Radiance_spectra"),
        ({"header": "EXPOSURE=0\n"}, "EXPOSURE=0"),
        ({"header": "EXPOSURE=nan\n"}, "EXPOSURE=nan"),
        ({"header": "EXPOSURE=1,5\n"}, "EXPOSURE=1,5"),
        ({"header": "EXPOSURE=1e-60\n"}, "beyond float32"),
        ({"header": "COLORCORR=1 2\n"}, "COLORCORR"),
        ({"size": "-Y 3 +Y 9"}, "size such as"),
        ({"size": "-Y 2 +X 9"}, "follow its last"),
        ({"size": "-Y 999999999 +X 0"}, "no pixels"),
        ({"size": "-Y 18000 +X 18000"}, "cut off"),
        ({"size": "-Y 99999 +X 99999"}, "claims"),
        ({"data": bytes([2, 2, 0, 9, 138, 0])}, "past the end"),
    ],
)
def test_bad_radiance_files(parts, message):
    with pytest.raises(ValueError, match=f"a.hdr: .*{message}"):
        radiance(**parts)


def test_other_radiance_primaries_draw_a_warning():
    with pytest.warns(UserWarning, match=r"a\.hdr: .*primaries 0\.708"):
        image = radiance(f"PRIMARIES={' '.join(map(str, REC2020))}\n")
    np.testing.assert_array_equal(image, VALUES)


@pytest.mark.parametrize("width", [7, 8, 200])
def test_radiance_round_trips_have_no_bias(width):
    flux = np.exp(np.random.default_rng(0).uniform(-30, 30, (3000, width)))
    flux[0] = 0
    write_image("a.hdr", flux)
    image = read_image("a.hdr")
    np.testing.assert_allclose(image, flux, rtol=1 / 255)
    assert abs((image[1:] / flux[1:]).mean() - 1) < 1e-4


def test_a_radiance_mask_is_still_a_mask():
    write_image("a.hdr", GREY > 7)
    np.testing.assert_array_equal(Calibration(bad=read_image("a.hdr")).bad, GREY > 7)


SCANLINES = [
    bytes(imagecodecs.rgbe_encode(np.repeat(RGB[:3, :3], 3, 1))).partition(b"+X 9\n")[2],
    bytes([200, 9, 9, 130, 1, 1, 1, 8]) * 3,
    PIXELS.tobytes(),
]


@given(st.sampled_from(SCANLINES), st.data())
def test_cut_radiance_files_are_refused(scanlines, data):
    assert radiance(data=scanlines).shape == (3, 9, 3)
    with pytest.raises(ValueError, match=r"a\.hdr: it is cut off"):
        radiance(data=scanlines[: data.draw(st.integers(0, len(scanlines) - 1))])


@given(scanlines=st.sampled_from(SCANLINES), data=st.data())
def test_mutated_radiance_files_are_read_or_named(tmp_path_factory, scanlines, data):
    content = bytearray(b"#?RADIANCE\nEXPOSURE=2.5\n\n-Y 3 +X 9\n" + scanlines)
    for _ in range(data.draw(st.integers(1, 4))):
        content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    path = tmp_path_factory.getbasetemp() / "mutated.hdr"
    path.write_bytes(content)
    try:
        assert np.isfinite(read_image(path)).all()
    except ValueError as error:
        assert str(error).startswith(str(path))
        assert "Error" not in str(error).removeprefix(str(path))


def exr(channels, **header):
    OpenEXR.File(header, channels).write("a.exr")
    return read_image("a.exr")


def test_exr_parts(tmp_path):
    parts = {"depth": {"Z": GREY}, "left": {"Y": GREY + 1}, "right": {"RGB": RGB, "snr.Y": -GREY}}
    OpenEXR.File([OpenEXR.Part({}, held, name) for name, held in parts.items()]).write("a.exr")
    with pytest.warns(UserWarning, match="left, right each hold an image, and left was read"):
        np.testing.assert_array_equal(read_image("a.exr"), GREY + 1)
    np.testing.assert_array_equal(read_image("a.exr", layer="right"), RGB)
    np.testing.assert_array_equal(read_image("a.exr", layer="snr"), -GREY)
    with pytest.raises(ValueError, match="Z in the part 'depth'"):
        read_image("a.exr", layer="depth")
    (tmp_path / "cut.exr").write_bytes((tmp_path / "a.exr").read_bytes()[:-20])
    with pytest.raises(ValueError, match=r"cut\.exr: it is cut off"):
        read_image("cut.exr", layer="right")


def test_luminance_and_chroma_become_rgb():
    luminance = RGB @ np.float32([0.2627, 0.678, 0.0593])
    chroma = {"RY": RGB[..., 0] / luminance - 1, "BY": RGB[..., 2] / luminance - 1}
    with pytest.warns(UserWarning, match=r"chromaticities 0\.708"):
        image = exr({"Y": luminance, **chroma}, chromaticities=REC2020)
    np.testing.assert_allclose(image, RGB, atol=1e-3)


def write_subsampled(luminance, chroma):
    """The library cannot write channels of different sizes, so this lays the file out itself."""

    def attribute(name, kind, value):
        return b"%s\0%s\0" % (name, kind) + struct.pack("<i", len(value)) + value

    steps = {b"BY": 2, b"RY": 2, b"Y": 1}
    channels = b"".join(name + struct.pack("<x4i", 2, 0, n, n) for name, n in steps.items())
    window = struct.pack("<4i", 0, 0, 5, 3)
    header = b"v/1\x01\x02\0\0\0" + attribute(b"channels", b"chlist", channels + b"\0")
    header += attribute(b"compression", b"compression", b"\0")
    header += attribute(b"lineOrder", b"lineOrder", b"\0")
    header += attribute(b"dataWindow", b"box2i", window)
    header += attribute(b"displayWindow", b"box2i", window) + b"\0"
    rows = []
    for y in range(4):
        values = np.float32([*([] if y % 2 else [*chroma[y // 2]] * 2), *luminance[y]]).tobytes()
        rows.append(struct.pack("<2i", y, len(values)) + values)
    offsets = len(header) + 8 * 4 + np.cumsum([0, *map(len, rows[:-1])], dtype="<i8")
    Path("a.exr").write_bytes(header + offsets.tobytes() + b"".join(rows))


def test_subsampled_chroma_is_interpolated():
    write_subsampled(GREY + 1, [[0, 0.2, 0.4], [0.6, 0.8, 1]])
    image = read_image("a.exr")
    expected = np.add.outer([0, 0.3, 0.6, 0.6], [0, 0.1, 0.2, 0.3, 0.4, 0.4])
    np.testing.assert_allclose(image[..., 0] / (GREY + 1) - 1, expected, atol=1e-6)
    np.testing.assert_allclose(image @ [0.2126, 0.7152, 0.0722], GREY + 1, rtol=1e-3)


def test_exr_colour_spaces():
    rec709 = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)
    np.testing.assert_array_equal(exr({"RGB": RGB}, chromaticities=rec709), RGB)
    np.testing.assert_array_equal(exr({"Y": GREY}, chromaticities=REC2020), GREY)
    with pytest.warns(UserWarning, match="lin_ap1_scene"):
        np.testing.assert_array_equal(exr({"RGB": RGB}, colorInteropID="lin_ap1_scene"), RGB)
    with pytest.raises(ValueError, match="not a colour space"):
        exr({"Y": GREY, "RY": GREY, "BY": GREY}, chromaticities=(0.0,) * 8)


def test_exr_windows():
    data, display = (tuple(np.int32(w)) for w in ([[2, 1], [7, 4]], [[0, 0], [9, 9]]))
    np.testing.assert_array_equal(exr({"Y": GREY}, dataWindow=data, displayWindow=data), GREY)
    with pytest.warns(UserWarning, match=r"row 1 and column 2 of its display window of \(10, 10"):
        image = exr({"Y": GREY}, dataWindow=data, displayWindow=display)
    np.testing.assert_array_equal(image, GREY)


def test_deep_data_is_refused():
    samples = np.empty((1, 1), object)
    samples[0, 0] = np.ones(2, np.float32)
    with pytest.raises(ValueError, match=r"a\.exr: it holds deep data"):
        exr({"Y": samples}, type=OpenEXR.deepscanline, compression=OpenEXR.ZIPS_COMPRESSION)


def tiff(image, **options):
    tifffile.imwrite("a.tif", image, **options)
    return read_image("a.tif")


def test_tiff_alpha_is_left_out():
    rgba = np.dstack([RGB, GREY])
    np.testing.assert_array_equal(tiff(rgba, photometric="rgb"), RGB)
    planes = {"photometric": "rgb", "planarconfig": "separate", "extrasamples": ["assocalpha"]}
    np.testing.assert_array_equal(tiff(np.moveaxis(rgba, -1, 0), **planes), RGB)
    grey = {"photometric": "minisblack", "extrasamples": ["unassalpha"]}
    np.testing.assert_array_equal(tiff(RGB[..., :2], **grey), GREY)


@pytest.mark.parametrize("channels", [2, 4, 5])
def test_our_own_extra_channels_are_not_alpha(channels):
    flux = GREY[..., None] + np.arange(channels)
    write_image("a.tif", flux)
    np.testing.assert_array_equal(read_image("a.tif"), flux)


@pytest.mark.parametrize("white", [1, 256, 257])
def test_tiff_palettes(white):
    palette = np.tile(np.arange(255, -1, -1, dtype=np.uint16) * white, (3, 1))
    np.testing.assert_array_equal(tiff(GREY.astype("u1"), colormap=palette), 255 - GREY)
    palette[1] = 0
    with pytest.warns(UserWarning, match="colour palette"):
        np.testing.assert_array_equal(tiff(GREY.astype("u1"), colormap=palette), GREY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"photometric": "miniswhite"}, "zero is white"),
        ({"extratags": [(274, "H", 1, 3)]}, "Orientation is 3"),
    ],
)
def test_tiff_warnings(options, message):
    with pytest.warns(UserWarning, match=message):
        np.testing.assert_array_equal(tiff(GREY, **options), GREY)


def test_tiff_masks_and_thumbnails():
    np.testing.assert_array_equal(tiff(GREY > 7), GREY > 7)
    tifffile.imwrite("a.tif", GREY[:2, :2], subfiletype=1, metadata=None)
    np.testing.assert_array_equal(tiff(GREY, append=True, metadata=None), GREY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"photometric": "separated"}, "SEPARATED"),
        ({"photometric": "minisblack"}, "stack"),
        ({"photometric": "minisblack", "truncate": True}, "stack"),
        ({"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}}, "stack"),
        ({"photometric": "minisblack", "volumetric": True, "tile": (16, 16)}, "stack"),
    ],
)
def test_tiffs_that_are_not_one_image_of_light(options, message):
    with pytest.raises(ValueError, match=f"a.tif: .*{message}"):
        tiff(np.ones((5, 6, 4), np.uint16), **options)


@pytest.mark.parametrize(
    "writing",
    [{"metadata": None}, {}, {"imagej": True, "metadata": {"axes": "TYX"}}, {"truncate": True}],
)
def test_a_cut_tiff_is_refused_whatever_tifffile_logs(writing, caplog):
    caplog.set_level("CRITICAL", "tifffile")
    tifffile.imwrite("a.tif", np.ones((5, 6, 7), "f4"), **writing)
    data = Path("a.tif").read_bytes()
    for size in range(8, len(data), 23):
        Path("a.tif").write_bytes(data[:size])
        with pytest.raises(ValueError, match=r"a\.tif"):
            read_image("a.tif")


def test_a_composite_of_imagej_is_one_image():
    planes = np.moveaxis(RGB, -1, 0)
    tifffile.imwrite("a.tif", planes, imagej=True, metadata={"axes": "CYX", "mode": "composite"})
    np.testing.assert_array_equal(read_image("a.tif"), RGB)
