"""An image as NumPy and a notebook see it."""

import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

from qishdr import Bracket, HDRImage, Sensor, fuse


def image_of(counts, **options):
    return fuse([Bracket(counts, 1000, "2ms", **options)], Sensor(bits=1, read_noise=0.25))


def picture_of(hdr):
    (encoded,) = re.findall(r'src="data:image/png;base64,([^"]+)"', hdr._repr_html_())
    with Image.open(io.BytesIO(base64.b64decode(encoded))) as file:
        return np.asarray(file)


def test_an_image_is_its_flux_and_is_copied_only_on_request():
    hdr = image_of([[1, 500]])
    assert np.asarray(hdr) is hdr.flux
    assert np.array(hdr, np.float32, copy=False) is hdr.flux
    for copy in (np.array(hdr), hdr.__array__(copy=True), np.asarray(hdr, np.float64)):
        assert not np.shares_memory(copy, hdr.flux)
        np.testing.assert_array_equal(copy, hdr.flux)
    assert np.asarray(hdr, np.float64).dtype == np.float64
    with pytest.raises(ValueError, match="without a copy"):
        hdr.__array__(np.float64, copy=False)


def test_a_notebook_shows_the_preview_and_the_facts():
    mosaic = image_of(np.arange(600).reshape(20, 30), bayer="RGGB")
    for hdr in (mosaic, mosaic.demosaic()):
        np.testing.assert_array_equal(picture_of(hdr), hdr.preview())
    for fact in ("20 × 30", "0.002 s", ">1000<", "read_noise=0.25", "RGGB", ">snr<"):
        assert fact in mosaic._repr_html_()


@pytest.mark.parametrize(
    ("shape", "shown"),
    [((100, 1301), (25, 325)), ((1, 2000, 3), (1, 500, 3)), ((4, 9, 2), (4, 9)), ((1, 1), (1, 1))],
)
def test_any_shape_is_shown_and_large_ones_are_scaled_down(shape, shown):
    ramp = np.linspace(100, 900, shape[1]).astype(int).reshape(-1, *[1] * (len(shape) - 2))
    picture = picture_of(image_of(np.broadcast_to(ramp, shape)))
    assert picture.shape == shown
    assert (np.diff(picture.astype(int), axis=1) >= 0).all()
    assert picture[:, -1].min() > 250


def test_facts_are_escaped(monkeypatch):
    monkeypatch.setattr(HDRImage, "_facts", lambda _: {"<i>": "<b>&"})
    page = image_of([[1]])._repr_html_()
    assert "&lt;i&gt;" in page
    assert "&lt;b&gt;&amp;" in page
