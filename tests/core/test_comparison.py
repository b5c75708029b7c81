"""The baseline methods, and the metrics that compare them."""

import numpy as np
import pytest
from scipy import optimize
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from oracle import own_estimate
from qishdr import Bracket, Sensor, fuse, metrics, simulate_bracket, theory

SENSOR = Sensor(bits=2, read_noise=0.25, dark_current=0.01)
SCHEDULE = [(0.1, 300), (1, 200), (0.01, 400)]
RAMP = np.geomspace(0.05, 500, 2400).reshape(40, 60)


def capture(flux=RAMP):
    return [simulate_bracket(flux, SENSOR, t, k, seed=0) for t, k in SCHEDULE]


def test_sum_inverts_the_combined_response():
    times, frames = np.transpose(SCHEDULE)
    totals = sum(bracket.counts[1:, 0] for bracket in capture())

    def excess(flux, total):
        return frames @ theory.moments(times * (flux + 0.01), SENSOR)[0] - total

    expected = [optimize.brentq(excess, 0, 1e4, (total,)) for total in totals]
    np.testing.assert_allclose(
        fuse(capture(), SENSOR, method="sum").flux[1:, 0], expected, rtol=1e-4
    )


def test_cis_weighs_by_time_where_not_full():
    brackets = capture()
    weights = [b.frames * b.exposure * (b.counts < 3 * b.frames) for b in brackets]
    expected = np.average([own_estimate(b, SENSOR) for b in brackets], 0, weights) - 0.01
    np.testing.assert_allclose(
        fuse(brackets, SENSOR, method="cis").flux, expected.clip(0), 1e-5, 1e-7
    )


@pytest.mark.parametrize("method", ["sum", "cis"])
def test_baselines_lose_know_their_noise_and_check_their_input(method):
    errors = [metrics.lmse(fuse(capture(), SENSOR, method=m).flux, RAMP) for m in ("snr", method)]
    assert errors[0] < errors[1]
    flat = fuse(capture(np.full((100, 100), 3.0)), SENSOR, method=method)
    assert flat.flux.std() == pytest.approx(flat.sigma.mean(), rel=0.04)
    extremes = [Bracket([[0, 3 * k]], k, t) for t, k in SCHEDULE]
    hdr = fuse(extremes, SENSOR, method=method)
    np.testing.assert_allclose(hdr.flux, fuse(extremes, SENSOR).flux, rtol=1e-6)
    assert np.isfinite(hdr.snr).all()
    with pytest.raises(ValueError, match="count of 7"):
        fuse([Bracket([[7]], 2, 1)], SENSOR, method=method)
    with pytest.raises(ValueError, match="snr only"):
        fuse(extremes, SENSOR, method=method, iterations=2)


def test_metrics_match_their_definitions_and_scikit_image():
    assert metrics.lmse([[0, 4]], [[1, 2]]) == pytest.approx(np.log(2) ** 2 / 2)
    assert metrics._pu21(np.array([0.005, 100])) == pytest.approx([0, 256], abs=0.5)
    noisy = RAMP * np.random.default_rng(0).lognormal(0, 0.1, RAMP.shape)
    pair = metrics._pu21(2 * RAMP), metrics._pu21(2 * noisy)
    psnr = peak_signal_noise_ratio(*pair, data_range=256)
    ssim = structural_similarity(
        *pair, data_range=256, gaussian_weights=True, use_sample_covariance=False
    )
    assert metrics.pu_psnr(noisy, RAMP) == pytest.approx(psnr)
    assert metrics.pu_ssim(noisy, RAMP) == pytest.approx(ssim)


@pytest.mark.parametrize("metric", [metrics.lmse, metrics.pu_psnr, metrics.pu_ssim])
def test_metrics_refuse_bad_images(metric):
    for estimate, truth, message in [
        (RAMP.T, RAMP, "shape"),
        (RAMP * np.nan, RAMP, "NaN"),
        (RAMP, -RAMP, "positive"),
    ]:
        with pytest.raises(ValueError, match=message):
            metric(estimate, truth)
