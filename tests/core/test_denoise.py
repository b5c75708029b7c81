"""Both denoising pipelines, against the truth that was simulated."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats
from skimage import data, restoration

from qishdr import Bracket, Sensor, fuse, metrics, simulate_bracket, theory
from qishdr.cli._scene import night_desk

ONE_BIT = Sensor(bits=1, read_noise=0.25)
both_ways = pytest.mark.parametrize("denoise", [True, "brackets"])


def capture(flux, sensor=ONE_BIT, frames=15):
    return [simulate_bracket(flux, sensor, t, frames, seed=1) for t in (1, 0.1, 0.01)]


def photograph(image):
    return 0.1 + 150 * (image / 255) ** 4


CAMERA = photograph(data.camera()[60:220, 160:320])


def gain(truth, sensor=ONE_BIT, frames=15, **options):
    brackets = capture(truth, sensor, frames)
    errors = [
        metrics.lmse(fuse(brackets, sensor, **o).flux, truth, floor=0.1) for o in ({}, options)
    ]
    return 10 * np.log10(errors[0] / errors[1])


def seen_by_denoiser(brackets, sensor, denoise, **options):
    calls = []

    def record(image, sigma):
        calls.append((image.copy(), sigma))
        return image

    fuse(brackets, sensor, denoise=denoise, denoiser=record, **options)
    return calls


def test_fusing_first_beats_the_papers_recipe_and_another_packages_denoiser():
    def means(image, sigma):
        return restoration.denoise_nl_means(image, h=0.7 * sigma, sigma=sigma)

    best = gain(CAMERA, denoise=True)
    assert best > gain(CAMERA, denoise="brackets") > 5
    assert best > gain(CAMERA, denoise=True, denoiser=means) > 4


@pytest.mark.parametrize(("bits", "frames"), [(3, 15), (1, 100), (1, 1000), (3, 1000)])
def test_it_helps_at_any_depth_and_does_not_hurt_texture(bits, frames):
    sensor = Sensor(bits=bits, read_noise=0.25)
    assert gain(CAMERA, sensor, frames, denoise=True) > 1
    assert gain(CAMERA, sensor, frames, denoise="brackets") > 1
    assert gain(photograph(data.gravel()[:128, :128]), sensor, frames, denoise=True) > 0


@both_ways
@pytest.mark.parametrize(
    "sensor", [ONE_BIT, Sensor(bits=1), Sensor(bits=3, read_noise=0.25, dark_current=0.2)]
)
@pytest.mark.parametrize("level", [0.2, 1, 4, 30, 150])
def test_flat_regions_keep_their_mean(level, sensor, denoise):
    flux = fuse(capture(np.full((192, 192), level), sensor), sensor, denoise=denoise).flux
    assert flux.mean() == pytest.approx(level, rel=0.02)
    assert flux.std() < 0.2 * level


@both_ways
def test_a_field_of_one_photon_in_six_pixels_keeps_its_mean(denoise):
    flux = fuse(capture(np.full((600, 600), 0.01)), ONE_BIT, denoise=denoise, clip=False).flux
    assert flux.mean() == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize(("threshold", "dim", "lit"), [(2.5, 0.05, 2.5), (10, 3.5, 10)])
def test_light_below_a_high_threshold_stays_near_its_level(threshold, dim, lit):
    sensor = Sensor(bits=1, read_noise=0.25, threshold=threshold)
    brackets = capture(np.tile(np.repeat([dim, lit], 32), (64, 1)), sensor, 100)
    flux = fuse(brackets, sensor, denoise=True, clip=False).flux
    assert flux.min() > -0.2 * lit
    assert flux[:, 40:].mean() == pytest.approx(lit, rel=0.02)


@pytest.mark.parametrize("method", ["snr", "mle", "sum", "cis"])
@pytest.mark.parametrize(("bits", "noise", "frames"), [(1, 0.25, 15), (3, 0.25, 10), (8, 2, 100)])
def test_the_inverse_is_unbiased_and_the_noise_is_even(method, bits, noise, frames):
    sensor = Sensor(bits=bits, read_noise=noise)
    levels = np.geomspace(0.5, 70 * sensor.max_count, 9)
    brackets = capture(np.repeat(levels[:, None], 20_000, 1), sensor, frames)
    spreads = []

    def row_means(image, _):
        spreads.extend(image.std(1))
        return np.broadcast_to(image.mean(1, keepdims=True, dtype=float), image.shape)

    flux = fuse(brackets, sensor, method=method, denoise=True, denoiser=row_means).flux
    np.testing.assert_allclose(flux[:, 0], levels, rtol=0.02 if method == "cis" else 0.012)
    if method in ("snr", "mle"):
        np.testing.assert_allclose(spreads, 1, atol=0.12)


def test_one_bit_brackets_get_the_binomial_anscombe_transform():
    sums = np.arange(16)[None]
    [(image, sigma)] = seen_by_denoiser([Bracket(sums, 15, 1)], Sensor(bits=1), "brackets")
    expected = 2 * np.sqrt(15.5) * np.arcsin(np.sqrt((sums + 3 / 8) / 15.75))
    np.testing.assert_allclose(image, expected, atol=2e-3)
    assert sigma == 1

    chances = stats.binom.pmf(sums[0], 15, 1 - np.exp(-0.7))
    mean = np.full((1, 16), chances @ expected[0])
    hdr = fuse([Bracket(sums, 15, 1)], Sensor(bits=1), denoise="brackets", denoiser=lambda *_: mean)
    np.testing.assert_allclose(hdr.flux, 0.7, rtol=2e-3)


def test_multi_bit_brackets_get_unit_variance():
    sensor = Sensor(bits=3, read_noise=0.25)
    flux = np.repeat(np.geomspace(0.4, 9, 8)[:, None], 5000, 1)
    [(image, _)] = seen_by_denoiser(
        [simulate_bracket(flux, sensor, 1, 15, seed=0)], sensor, "brackets"
    )
    np.testing.assert_allclose(image.std(1), 1, atol=0.1)


@both_ways
def test_a_lamp_has_no_halo(denoise):
    radius = np.hypot(*(np.mgrid[:96, :96] - 47.3))
    flux = fuse(capture(np.where(radius < 14, 1e4, 1.0)), ONE_BIT, denoise=denoise).flux
    for inner in (15, 17, 20):
        assert flux[(radius > inner) & (radius < inner + 2)].mean() == pytest.approx(1, rel=0.15)
    assert flux[radius < 12].min() > 250


@both_ways
def test_tiles_leave_no_seam_and_threads_change_nothing(denoise):
    truth = np.clip(night_desk(700, 660) / 300, 0.1, 150)
    brackets = capture(truth)
    hdr = fuse(brackets, ONE_BIT, denoise=denoise, threads=3)
    # The tiles meet at row 350 and column 330; this part is small enough to be one tile.
    part = np.s_[252:450, 231:429]
    alone = [Bracket(b.counts[part], 15, b.exposure) for b in brackets]
    flux = fuse(alone, ONE_BIT, denoise=denoise, threads=1).flux
    assert np.array_equal(flux, fuse(alone, ONE_BIT, denoise=denoise, threads=3).flux)
    difference = ((hdr.flux[part] - flux) / hdr.sigma[part])[40:-40, 40:-40]
    assert np.sqrt(np.mean(difference**2)) < 0.08
    for seam in (difference[56:60], difference[:, 57:61]):
        assert np.sqrt(np.mean(seam**2)) < 0.12


@both_ways
def test_colour_gains_more_than_its_channels_apart(denoise):
    truth = photograph(data.astronaut()[40:168, 160:288])
    apart = np.mean([gain(truth[..., c], denoise=denoise) for c in range(3)])
    assert gain(truth, denoise=denoise) > apart + 0.5


@both_ways
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (5, 7), (8, 8), (9, 41, 1), (3, 9, 5)])
def test_tiny_images(shape, denoise):
    brackets = capture(np.full(shape, 2.0), frames=1000)
    flux = fuse(brackets, ONE_BIT, denoise=denoise).flux
    assert flux.shape == shape
    assert abs(flux - 2).max() <= abs(fuse(brackets, ONE_BIT).flux - 2).max() + 0.01


def test_strength_is_the_denoisers_sigma():
    brackets = capture(CAMERA)
    assert [s for _, s in seen_by_denoiser(brackets, ONE_BIT, "brackets", strength=1.5)] == [
        1.5
    ] * 3
    roughness = [
        np.abs(ndimage.laplace(fuse(brackets, ONE_BIT, denoise=True, strength=s).flux)).mean()
        for s in (0.5, 1, 2)
    ]
    assert roughness == sorted(roughness, reverse=True)


def test_sigma_is_the_noise_before_denoising():
    hdr = fuse(capture(np.full((64, 64), 1.0)), ONE_BIT, denoise=True)
    expected = hdr.flux / theory.snr(hdr.flux, ONE_BIT, (1, 0.1, 0.01), 15)
    np.testing.assert_allclose(hdr.sigma, expected, rtol=0.01)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"denoise": "yes"}, ValueError, "denoise must be"),
        ({"denoise": 1.5}, TypeError, "denoise must be"),
        ({"strength": 2}, ValueError, "unless denoise is set"),
        ({"denoiser": np.add}, ValueError, "unless denoise is set"),
        ({"denoise": True, "strength": 0}, ValueError, "strength must be"),
        ({"denoise": True, "strength": np.nan}, ValueError, "strength must be"),
        ({"denoise": True, "denoiser": "bm3d"}, TypeError, "must be a function"),
        ({"denoise": True, "denoiser": lambda x, _: x[1:]}, ValueError, "returned shape"),
        ({"denoise": True, "denoiser": lambda x, _: None}, TypeError, "denoiser's result"),
        ({"denoise": True, "denoiser": lambda x, _: x * np.nan}, ValueError, "returned NaN"),
        ({"denoise": True, "denoiser": lambda x, _: 1 / 0}, ZeroDivisionError, "division"),
    ],
)
def test_bad_options(options, error, text):
    with pytest.raises(error, match=text):
        fuse(capture(np.ones((4, 4))), ONE_BIT, **options)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    sensor=st.builds(
        Sensor,
        max_count=st.sampled_from([2, 7, 255, 65535]),
        read_noise=st.sampled_from([0, 0.25, 100]),
    )
    | st.builds(
        Sensor,
        bits=st.just(1),
        read_noise=st.sampled_from([0, 0.25, 30]),
        threshold=st.sampled_from([0.01, 0.5, 3, 100]),
    ),
    schedule=st.lists(
        st.tuples(st.sampled_from([1e-12, 1e-3, 1, 1e9]), st.sampled_from([1, 15, 65537])),
        min_size=1,
        max_size=4,
    ),
    options=st.fixed_dictionaries(
        {
            "method": st.sampled_from(["snr", "mle"]),
            "denoise": st.sampled_from([False, True, "brackets"]),
            "clip": st.booleans(),
        }
    ),
)
def test_any_sums_give_finite_flux(sensor, schedule, options):
    rng = np.random.default_rng(0)
    brackets = [
        Bracket((rng.uniform(-1, 2, (12, 12)).clip(0, 1) * n * sensor.max_count).round(), n, t)
        for t, n in schedule
    ]
    with warnings.catch_warnings(action="ignore"):
        hdr = fuse(brackets, sensor, **options)
    assert np.isfinite(hdr.flux).all()
    assert np.isfinite(hdr.sigma).all()
