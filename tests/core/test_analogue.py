"""Digitised analogue frames, against exact rounding and the sensor model."""

from fractions import Fraction

import numpy as np
import pytest
import tifffile

from qishdr import Accumulator, Sensor, accumulate, fuse, read_bracket, read_capture


def raw_frames(flux, frames, gain=9.35, offset=200):
    rng = np.random.default_rng(0)
    signal = rng.poisson(flux, (frames, *flux.shape)) + rng.normal(0, 0.25, (frames, *flux.shape))
    return np.rint(offset + gain * signal).astype(np.uint16)


@pytest.mark.parametrize(
    ("gain", "offset", "most"),
    [(20, 100, 7), (9.35, 200.4, None), (6, -3, 1), (0.3, 50, None), (4.4, 100, None)],
)
@pytest.mark.parametrize("dtype", [np.uint16, np.int32])
def test_every_code_is_rounded_exactly(gain, offset, most, dtype):
    scale, zero = Fraction(str(gain)), Fraction(str(offset))
    # In hundredths, the arithmetic is exact.
    step, start = int(100 * scale), int(100 * zero)
    exact = (2 * (100 * np.arange(65536) - start) + step) // (2 * step)
    codes = np.arange(65536, dtype=dtype).reshape(1, 256, 256)
    found = accumulate(codes, 1, gain=gain, offset=offset, max_count=most)
    np.testing.assert_array_equal(found.counts.ravel(), np.clip(exact, 0, most or 65535))
    assert found.peak == found.counts.max()


@pytest.mark.parametrize("dtype", ["u1", ">u2", "u2", "i2", "u4", "f4"])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[::2, ::-1, 1::2], np.s_[:1, :1, :1]])
def test_any_type_and_layout(dtype, part):
    frames = raw_frames(np.full((13, 37), 2.0), 43, offset=30).astype(dtype)[part]
    expected = np.floor((frames.astype(float) - 30) / 9.35 + 0.5).clip(0, 3).sum(0)
    reading = {"gain": 9.35, "offset": 30, "max_count": 3}
    np.testing.assert_array_equal(accumulate(frames, 1, **reading).counts, expected)
    np.testing.assert_array_equal(accumulate(iter(frames), 1, **reading).counts, expected)


def test_sums_outgrow_16_bits():
    live = Accumulator(1, gain=2, max_count=1000)
    for _ in range(3):
        live.add(np.full((50, 2, 3), 5000, np.uint16))
    assert (live.bracket().counts == 150_000).all()


@pytest.mark.parametrize("sensor", ["bits = 3", "bits = 1", "bits = 1\nthreshold = 1.3"])
def test_a_manifest_clips_to_its_sensor_and_finds_the_flux(tmp_path, sensor):
    tifffile.imwrite(tmp_path / "raw.tif", raw_frames(np.full((40, 40), 1.2), 300, gain=40.3))
    (tmp_path / "capture.toml").write_text(
        f"version = 1\n[sensor]\nread_noise = 0.25\n{sensor}\n"
        '[[bracket]]\nfiles = "raw.tif"\nexposure = 1\ngain = 40.3\noffset = 200\n'
    )
    capture = read_capture(tmp_path)
    hdr = fuse(capture.brackets, capture.sensor)
    assert hdr.flux.mean() == pytest.approx(1.2, rel=0.01)
    assert hdr.flux.std() == pytest.approx(hdr.sigma.mean(), rel=0.06)


def test_read_bracket(tmp_path):
    frames = raw_frames(np.full((8, 8), 2.0), 20)
    np.save(path := tmp_path / "raw.npy", frames)
    reading = {"gain": 9.35, "offset": 200, "max_count": 3}
    np.testing.assert_array_equal(
        read_bracket(path, 1, **reading).counts, accumulate(frames, 1, **reading).counts
    )
    with pytest.raises(ValueError, match="analogue"):
        read_bracket(path, 1, max_count=3)
    with pytest.warns(UserWarning, match="use max_count=2"):
        fuse([read_bracket(path, 1, gain=9.35, offset=200, max_count=2)], Sensor(bits=3))
    with pytest.raises(ValueError, match="max_count"):
        fuse([read_bracket(path, 1, gain=9.35, offset=200)], Sensor(bits=1))


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"gain": 0}, "gain must be"),
        ({"gain": -3}, "gain must be"),
        ({"gain": np.nan}, "gain must be"),
        ({"gain": 1, "offset": np.inf}, "offset must be"),
        ({"gain": 1, "max_count": 0}, "max_count must be"),
        ({"offset": 100}, "give their gain"),
        ({"gain": 2, "packed": True}, "take no gain"),
        ({"gain": 2}, "NaN"),
    ],
)
def test_bad_input(options, text):
    with pytest.raises(ValueError, match=text):
        accumulate(np.full((2, 2, 2), np.nan), 1, **options)
