import numpy as np
import pytest
from scipy import stats

from oracle import numpy_frames
from qishdr import Sensor, accumulate, simulate, simulate_bracket, theory

CASES = [
    (Sensor(bits=1), 0.7),
    (Sensor(bits=1, read_noise=0.25, dark_current=0.01), 0),
    (Sensor(bits=1, read_noise=0.4, threshold=1.7), 2),
    (Sensor(bits=3, read_noise=0.25), 5),
    (Sensor(bits=4, read_noise=2), 1),
    (Sensor(bits=2, read_noise=50), 20),
    (Sensor(bits=8, read_noise=0.25), 3),
    (Sensor(bits=8), 11),
    (Sensor(bits=8, read_noise=2), 250),
    (Sensor(bits=16, read_noise=2), 65400),
]


@pytest.mark.parametrize(("sensor", "theta"), CASES)
def test_frames_follow_the_model(sensor, theta):
    flux = np.full((50, 100), float(theta))
    values = simulate(flux, sensor, 1, 100, seed=1).ravel().astype(float)
    mean, variance, _ = theory.moments(theta + sensor.dark_current, sensor)
    squares = (values - mean) ** 2
    assert abs(values.mean() - mean) < 4 * np.sqrt(variance / values.size)
    assert abs(squares.mean() - variance) < 4 * squares.std() / np.sqrt(values.size)
    direct = numpy_frames(flux, sensor, 1, 100, np.random.default_rng(2))
    assert stats.ks_2samp(values, direct.ravel()).pvalue > 1e-3


def test_frames_pixels_exposures_and_seeds_are_independent():
    flux, sensor = np.full((64, 64), 0.7), Sensor(bits=1)
    frames = simulate(flux, sensor, 1, 64, seed=0)
    others = [
        np.roll(frames, 1, 0),
        np.roll(frames, 1, 2),
        simulate(flux, sensor, 1.001, 64, seed=0),
        simulate(flux, sensor, 1, 64, seed=1),
    ]
    for other in others:
        assert abs(np.corrcoef(frames.ravel(), other.ravel())[0, 1]) < 4 / np.sqrt(frames.size)


@pytest.mark.parametrize("bits", [1, 3, 12])
@pytest.mark.parametrize("shape", [(5, 531), (3, 203, 3)])
def test_every_form_and_thread_count_gives_the_same_draw(bits, shape):
    flux = np.random.default_rng(0).uniform(0, 2**bits, shape)
    arguments = (flux, Sensor(bits=bits, read_noise=0.25), 1, 1030)
    frames = simulate(*arguments, seed=5, threads=1)
    np.testing.assert_array_equal(simulate(*arguments, seed=5, threads=3), frames)
    bracket = simulate_bracket(*arguments, seed=5)
    np.testing.assert_array_equal(bracket.counts, frames.sum(0))
    assert bracket.peak == accumulate(frames, 1).peak
    if bits == 1:
        packed = simulate(*arguments, seed=5, packed=True)
        np.testing.assert_array_equal(packed, np.packbits(frames, 2))


@pytest.mark.parametrize("bits", [1, 3, 16])
def test_no_light_and_blinding_light(bits):
    frames = simulate([[0, 1e300]], Sensor(bits=bits), 1, 50, seed=0)
    assert (frames == [[0, 2**bits - 1]]).all()


@pytest.mark.parametrize(
    ("flux", "frames", "options", "message"),
    [
        ([[-1]], 1, {}, "flux must be finite"),
        ([[np.nan]], 1, {}, "flux must be finite"),
        ([1], 1, {}, r"\(H, W\)"),
        ([[1]], 0, {}, "frames"),
        ([[1]], 2**30, {}, r"2\^32"),
        ([[1]], 1, {"packed": True}, "1-bit"),
    ],
)
def test_bad_requests_are_refused(flux, frames, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(flux, Sensor(bits=3), 1, frames, seed=0, **options)
