import resource
import signal

import numpy as np
import OpenEXR
import pytest
from PIL import Image

from qishdr import Bracket, Sensor, fuse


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
        ("a.jpg", 1, ValueError, r"\.exr"),
        ("a.exr", 2, ValueError, "1 or 3 channels"),
        ("missing/a.exr", 1, FileNotFoundError, "no folder"),
    ],
)
def test_bad_outputs_are_refused(tmp_path, name, channels, error, message):
    with pytest.raises(error, match=message):
        image_of(np.ones((2, 2, channels))).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "a.exr"
    path.write_text("old")
    hdr = image_of(np.random.default_rng(0).integers(0, 1000, (100, 100)))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"cannot write .*a\.exr"):
            hdr.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
