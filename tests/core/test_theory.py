import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracle import exact_moments
from qishdr import Sensor, theory


@pytest.mark.parametrize(
    ("max_count", "read_noise"),
    [(n, s) for n in (1, 2, 7, 255) for s in (0, 0.15, 0.25, 2)] + [(65535, 0.25), (3, 100)],
)
def test_moments_match_mpmath_from_darkness_to_deep_saturation(max_count, read_noise):
    root = max_count**0.5
    thetas = [0, 1e-6, 0.3, 1.48, 23.9, 90, max_count / 2, max_count, max_count + 10 * root + 25]
    if max_count > 255:
        thetas = [1e-6, 90, max_count - 6 * root, max_count + 9 * root]
    sensor = Sensor(max_count=max_count, read_noise=read_noise)
    expected = [exact_moments(theta, max_count, read_noise) for theta in thetas]
    np.testing.assert_allclose(np.transpose(theory.moments(thetas, sensor)), expected, rtol=1e-9)


@pytest.mark.parametrize("threshold", [0.2, 1, 1.5, 6.3])
@pytest.mark.parametrize("read_noise", [0, 0.25, 1.5])
def test_threshold_moments_match_mpmath(threshold, read_noise):
    thetas = [1e-4, 0.7, 5, 45]
    sensor = Sensor(bits=1, read_noise=read_noise, threshold=threshold)
    expected = [exact_moments(theta, 1, read_noise, threshold) for theta in thetas]
    np.testing.assert_allclose(np.transpose(theory.moments(thetas, sensor)), expected, rtol=1e-9)


@given(st.integers(1, 65535), st.floats(0, 100), st.floats(0, 1e308))
def test_moments_stay_in_range(max_count, read_noise, theta):
    mean, variance, slope = theory.moments(
        theta, Sensor(max_count=max_count, read_noise=read_noise)
    )
    assert 0 <= mean <= max_count
    assert 0 <= variance <= max_count**2 / 4 * (1 + 1e-12)
    assert 0 <= slope <= 1 + 1e-12


@given(st.integers(1, 16), st.sampled_from([0, 0.25, 2, 100]), st.floats(1e-4, 1))
def test_inverse_mean_undoes_the_response(bits, read_noise, share):
    sensor = Sensor(bits=bits, read_noise=read_noise)
    theta = share * (sensor.max_count + 4 * sensor.max_count**0.5)
    mean = theory.moments(theta, sensor)[0]
    assert theory.inverse_mean(mean, sensor) == pytest.approx(theta, rel=1e-7)


def test_inverse_mean_at_the_ends_of_its_range():
    found = theory.inverse_mean([[0, 0.02], [0.02, 1]], Sensor(bits=1, read_noise=0.25))
    assert found.tolist() == [[0, 0], [0, np.inf]]


@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_values_outside_the_model_are_refused(value):
    with pytest.raises(ValueError, match="theta must be"):
        theory.moments([1, value], Sensor(bits=1))
    with pytest.raises(ValueError, match="mean must be"):
        theory.inverse_mean(value, Sensor(bits=1))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, ValueError, "one of bits and max_count"),
        ({"bits": 1, "max_count": 1}, ValueError, "one of bits and max_count"),
        ({"bits": 17}, ValueError, "bits"),
        ({"bits": 1.5}, TypeError, "bits"),
        ({"max_count": 65536}, ValueError, "65535"),
        ({"bits": 1, "read_noise": 101}, ValueError, "read_noise"),
        ({"bits": 1, "read_noise": np.nan}, ValueError, "read_noise"),
        ({"bits": 1, "read_noise": "0.25"}, TypeError, "read_noise"),
        ({"bits": 1, "dark_current": -1}, ValueError, "dark_current"),
        ({"bits": 1, "threshold": 0}, ValueError, "threshold"),
        ({"bits": 3, "threshold": 0.5}, ValueError, "1-bit"),
    ],
)
def test_bad_sensors_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        Sensor(**arguments)
