import json

import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image

from qishdr import Bracket, Sensor, fuse, read_bracket
from qishdr.io import read_image, write_image
from systems import needs_a_size_limit, room_for


def image_of(counts):
    return fuse([Bracket(counts, 1000, 1e-8)], Sensor(bits=1))


@pytest.mark.parametrize(("shape", "names"), [((3, 5), "Y"), ((3, 5, 1), "Y"), ((3, 5, 3), "RGB")])
def test_exr_keeps_every_bit_under_the_right_channel(tmp_path, shape, names):
    hdr = image_of(np.random.default_rng(0).integers(700, 1000, shape))
    hdr.save(tmp_path / "µ a.EXR")
    channels = OpenEXR.File(str(tmp_path / "µ a.EXR"), separate_channels=True).channels()
    assert sorted(channels) == sorted(names)
    assert hdr.flux.min() > 1e8
    for index, name in enumerate(names):
        assert channels[name].pixels.dtype == np.float32
        np.testing.assert_array_equal(channels[name].pixels, np.atleast_3d(hdr.flux)[..., index])


def test_png_is_the_preview_and_red_stays_red(tmp_path):
    hdr = image_of(np.arange(1000).reshape(10, 100, 1) * [1, 0, 0])
    hdr.save(tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as file:
        picture = np.asarray(file)
    np.testing.assert_array_equal(picture, hdr.preview())
    assert picture.max((0, 1)).tolist() == [255, 0, 0]


def test_previews_of_ramps_and_constant_images():
    ramp = image_of(np.arange(1001)[None]).preview()[0].astype(int)
    assert (np.diff(ramp) >= 0).all()
    assert (ramp[0], ramp[-1]) == (0, 255)
    assert image_of([[0]]).preview() == 0
    assert image_of([[5]]).preview() == 255


@pytest.mark.parametrize(
    ("name", "channels", "error", "message"),
    [
        ("a.gif", 1, ValueError, r"\.exr"),
        ("a.exr", 2, ValueError, "1 or 3 channels"),
        ("missing/a.exr", 1, FileNotFoundError, "no folder"),
    ],
)
def test_bad_outputs_are_refused(tmp_path, name, channels, error, message):
    with pytest.raises(error, match=message):
        image_of(np.ones((2, 2, channels))).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


@needs_a_size_limit
def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "a.exr"
    path.write_text("old")
    hdr = image_of(np.random.default_rng(0).integers(0, 1000, (100, 100)))
    with room_for(1000), pytest.raises(OSError, match=r"cannot write .*a\.exr"):
        hdr.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("shape", [(3, 3), (9, 20), (9, 20, 3)])
@pytest.mark.parametrize("suffix", ["exr", "tif", "npy", "hdr"])
def test_images_read_back_and_damaged_ones_are_named(tmp_path, suffix, shape):
    path, flux = tmp_path / f"a.{suffix}", np.random.default_rng(0).uniform(1e8, 2e8, shape)
    write_image(path, flux)
    np.testing.assert_allclose(read_image(path), flux, rtol=0.02 if suffix == "hdr" else 1e-7)
    whole = path.read_bytes()
    for damaged in (whole[:-20], b"", b"not an image at all"):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=f"a.{suffix}: "):
            read_image(path)


def test_layers_and_headers(tmp_path):
    hdr = image_of(np.random.default_rng(0).integers(990, 1001, (4, 5, 3)))
    hdr.save(tmp_path / "a.exr", layers=True)
    for name in ("sigma", "snr", "saturated"):
        np.testing.assert_array_equal(
            read_image(tmp_path / "a.exr", layer=name), getattr(hdr, name)
        )
    header = OpenEXR.File(str(tmp_path / "a.exr")).header()
    assert json.loads(header["qishdr/exposures"]) == [1e-8]
    assert Sensor(**json.loads(header["qishdr/sensor"])) == Sensor(bits=1)
    assert header["qishdr/units"].startswith("photoelectrons")
    hdr.save(tmp_path / "a.tif")
    assert json.loads(tifffile.tiffcomment(tmp_path / "a.tif"))["frames"] == [1000]
    with pytest.raises(ValueError, match=r"only \.exr"):
        hdr.save(tmp_path / "a.tif", layers=True)


def test_the_local_tone_map_shows_detail_in_lamp_and_shadow(tmp_path):
    flux = np.repeat([1.0, 1e6], 100)[:, None] * np.tile([1, 1.3], 100)
    write_image(tmp_path / "a.png", flux, tone_map="local")
    with Image.open(tmp_path / "a.png") as file:
        picture = np.asarray(file).astype(int)
    assert (picture[[40, 160], 101] - picture[[40, 160], 100] > 10).all()
    assert picture[160].mean() > picture[40].mean() + 100


@pytest.mark.parametrize("peak", [None, 7])
def test_brackets_save_and_load(tmp_path, peak):
    bracket = Bracket(np.arange(24).reshape(2, 4, 3) * 10**5, 10**6, 1 / 3, peak=peak)
    bracket.save(tmp_path / "a.npz")
    loaded = read_bracket(tmp_path / "a.npz")
    np.testing.assert_array_equal(loaded.counts, bracket.counts)
    assert (loaded.frames, loaded.exposure, loaded.peak) == (10**6, 1 / 3, peak)
    assert read_bracket([tmp_path / "a.npz"] * 2).frames == 2 * 10**6
    with pytest.raises(ValueError, match="its exposure is"):
        read_bracket(tmp_path / "a.npz", 1)


def test_bracket_format_versions(tmp_path):
    fields = {"counts": np.ones((2, 2), "u2"), "frames": 3, "exposure": 0.5}
    np.savez(tmp_path / "a.npz", qishdr_bracket=1, **fields)
    assert repr(read_bracket(tmp_path / "a.npz")) == repr(Bracket(**fields))
    np.savez(tmp_path / "a.npz", qishdr_bracket=4, **fields)
    with pytest.raises(ValueError, match="version 4; upgrade"):
        read_bracket(tmp_path / "a.npz")
