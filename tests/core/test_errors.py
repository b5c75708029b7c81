"""Intervals, misfit and the warnings about gaps and changing light, against direct simulation."""

import numpy as np
import OpenEXR
import pytest
from scipy.stats import binom, norm

import qishdr
from qishdr import Bracket, Calibration, ExposureWarning, GapWarning, Sensor, fuse
from qishdr.cli import main

DECADES = (1, 0.1, 0.01)
IDEAL = Sensor(bits=1)
RAMP = np.tile(np.geomspace(0.05, 150, 256), (256, 1))


def capture(flux, frames, exposures=DECADES, sensor=IDEAL, light=(1, 1, 1), **options):
    """Each bracket's `light` is one level, or a cycle of levels."""
    rng, brackets = np.random.default_rng(1), []
    for exposure, levels in zip(exposures, light, strict=False):
        cycle = np.atleast_1d(levels)
        rates = [(level * flux + sensor.dark_current) * exposure for level in cycle]
        counts = sum(summed(rng, rate, frames // len(cycle), sensor) for rate in rates)
        brackets.append(Bracket(counts, frames, exposure, **options))
    return brackets


def summed(rng, photons, frames, sensor):
    if sensor.max_count == 1 and sensor.read_noise == 0:
        return rng.binomial(frames, -np.expm1(-photons))
    shape = (frames, *photons.shape)
    signal = rng.poisson(photons, shape) + rng.normal(0, sensor.read_noise, shape)
    return np.clip(np.rint(signal), 0, sensor.max_count).astype(int).sum(0)


def coverage(hdr, flux, level=0.95):
    low, high = hdr.interval(level)
    return ((low <= flux) & (flux <= high)).mean(0)


@pytest.mark.filterwarnings("ignore::qishdr.GapWarning")
@pytest.mark.parametrize(
    ("sensor", "frames", "exposures"),
    [
        (IDEAL, 1000, DECADES),
        (IDEAL, 10, DECADES),
        (IDEAL, 1000, (1e-6, 1)),
        (Sensor(bits=1, read_noise=0.25, dark_current=0.1), 15, DECADES),
        (Sensor(bits=3, read_noise=0.25), 4, (1, 0.2, 0.04)),
        (Sensor(bits=8, read_noise=2), 1, DECADES),
    ],
)
def test_the_interval_holds_the_truth_at_every_flux(sensor, frames, exposures):
    flux = np.tile(np.geomspace(0.01, 1.5 * sensor.max_count / min(exposures), 30), (4000, 1))
    held = coverage(fuse(capture(flux, frames, exposures, sensor), sensor), flux)
    assert held.min() >= 0.93
    assert 0.94 <= held.mean() <= 0.98


@pytest.mark.parametrize("level", [0.5, 0.8, 0.95, 0.999])
def test_the_exact_coverage_of_one_bracket(level):
    sums = np.arange(41)
    low, high = fuse([Bracket(sums[None], 40, 1)], IDEAL).interval(level)
    flux = np.geomspace(1e-3, 12, 3000)[:, None]
    held = (binom.pmf(sums, 40, -np.expm1(-flux)) * ((low <= flux) & (flux <= high))).sum(1)
    assert held.min() >= level - 0.2 * (1 - level)
    assert low[0, 0] == 0
    assert np.isinf(high[0]).tolist() == [False] * 40 + [True]


def test_with_many_frames_the_interval_is_that_of_sigma():
    hdr = fuse(capture(RAMP[:4], 100_000), IDEAL, method="mle")
    low, high = hdr.interval(0.9)
    np.testing.assert_allclose((high - low) / 2, norm.ppf(0.95) * hdr.sigma, rtol=0.05)


def test_the_interval_follows_the_maps():
    rng = np.random.default_rng(0)
    gain, dark = rng.uniform(0.5, 1.5, RAMP.shape), rng.uniform(0, 0.5, RAMP.shape)
    bad = rng.random(RAMP.shape) < 0.001
    hdr = fuse(capture(gain * RAMP + dark, 200), IDEAL, calibration=Calibration(dark, gain, bad))
    assert 0.94 < coverage(hdr, RAMP).mean() < 0.97
    low, high = hdr.interval()
    assert set(zip(low[bad], high[bad], hdr.misfit[bad], strict=True)) == {(0, np.inf, 0)}


@pytest.mark.parametrize("bad_jots", [0, 1, 3])
def test_the_interval_holds_in_blocks_that_lost_jots(bad_jots):
    flux = np.tile(np.geomspace(0.01, 150, 20), (2000, 1))
    maps = Calibration(bad=np.tile(np.arange(4).reshape(2, 2) < bad_jots, flux.shape))
    brackets = capture(np.kron(flux, np.ones((2, 2))), 30)
    hdr = fuse([b.binned(2, calibration=maps) for b in brackets], IDEAL, calibration=maps)
    held = coverage(hdr, flux)
    assert held.min() > 0.92
    assert held.mean() < 0.985
    assert (hdr.misfit > 3).mean() < 0.005


def test_an_interval_that_would_not_hold_is_refused():
    brackets = capture(RAMP[:16, :16], 20, bayer="RGGB")
    burst = qishdr.Burst(qishdr.simulate(RAMP[:32, :32], IDEAL, 1, 8, seed=0), 1)
    aligned, colour = qishdr.motion.fuse(burst, IDEAL), fuse(brackets, IDEAL).demosaic()
    images = {"denoised": fuse(brackets, IDEAL, denoise=True), "demosaiced": colour}
    for reason, image in (images | {"aligned": aligned}).items():
        with pytest.raises(ValueError, match=reason):
            image.interval()
    with pytest.raises(ValueError, match="aligned"):
        _ = aligned.misfit
    assert colour.misfit.shape == (16, 16, 3)
    for level in (95, 0, np.nan):
        with pytest.raises(ValueError, match="level must be from"):
            fuse(brackets, IDEAL).interval(level)


@pytest.mark.parametrize("frames", [15, 1000])
def test_misfit_is_in_standard_deviations_and_shows_motion(frames):
    brackets = capture(RAMP, frames)
    misfit = fuse(brackets, IDEAL).misfit
    assert 0.025 < (misfit > 2).mean() < 0.055
    assert 0.001 < (misfit > 3).mean() < 0.004
    brackets[1] = capture(np.where(np.arange(256)[:, None] == 0, 30, RAMP), frames)[1]
    assert fuse(brackets, IDEAL).misfit[0, :64].min() > 3


@pytest.mark.parametrize("frames", [15, 100, 1000])
def test_a_bracket_that_is_a_quarter_too_dim(frames):
    with pytest.warns(ExposureWarning, match=r"2 \(10 ms\) gives 2\d% less flux than bracket 1 "):
        fuse(capture(RAMP, frames, light=(1, 1, 0.75)), IDEAL)


@pytest.mark.parametrize("level", [0.45, 0.55])
def test_a_large_shortfall_is_given_its_true_size(level):
    flux = np.tile(np.geomspace(0.1, 50, 96), (64, 1))
    with pytest.warns(ExposureWarning, match="less flux") as caught:
        fuse(capture(flux, 200, light=(1, level, level)), IDEAL)
    percent = int(str(caught[0].message).split("gives ")[1].split("%")[0])
    assert percent == pytest.approx(100 * (1 - level), abs=3)


@pytest.mark.parametrize("start", ["equal", "unsaturated"])
@pytest.mark.parametrize("iterations", [0, 1, 2])
def test_few_iterations_are_no_disagreement(start, iterations, recwarn):
    fuse(capture(RAMP, 1000), IDEAL, iterations=iterations, start=start)
    assert not recwarn


def test_calibration_gives_advice_of_its_own(recwarn):
    darks = np.full((64, 64), 0.01)
    darks[::3, ::6] = 3000
    maps = qishdr.calibrate.pixel_maps(IDEAL, darks=capture(darks, 100, (1, 1e-6)))
    assert maps.bad[::3, ::6].all()
    assert not recwarn
    flats = capture(np.full((64, 64), 2.0), 200, light=(1, 0.75, 0.75))
    with pytest.warns(ExposureWarning, match="in the flats, .* the light stayed the same$"):
        qishdr.calibrate.pixel_maps(IDEAL, flats=flats)


def test_fading_stripes_are_told_from_another_frame_axis(tmp_path, recwarn):
    photons = np.multiply.outer(np.linspace(2, 0, 200), np.tile(np.geomspace(0.01, 5, 96), (64, 1)))
    np.save(path := tmp_path / "a.npy", np.random.default_rng(0).poisson(photons) > 0)
    with pytest.warns(UserWarning, match="the light that changed, frame_axis=0"):
        qishdr.io.read_bracket(path, 1)
    qishdr.io.read_bracket(path, 1, frame_axis=0)
    assert not recwarn


def test_flicker_is_named():
    cycle = 1 + np.sin(2 * np.pi * np.arange(5) / 5)
    with pytest.warns(ExposureWarning, match="as it does under flicker; give --flicker"):
        fuse(capture(RAMP, 200, light=[cycle] * 3), IDEAL)


@pytest.mark.parametrize("frames", [4, 15, 100, 10_000])
@pytest.mark.parametrize("flux", [0.01, 0.3, 2, 30])
def test_stuck_pixels_give_no_warning(recwarn, frames, flux):
    stuck = np.random.default_rng(0).random((128, 128)) < 0.005
    brackets = capture(np.full(stuck.shape, flux), frames)
    for value in (frames // 2, frames):
        fuse(
            [Bracket(np.where(stuck, value, b.counts), frames, b.exposure) for b in brackets], IDEAL
        )
    assert not recwarn


def test_the_exposure_that_is_named_fills_the_gap(recwarn):
    flux = np.tile(np.geomspace(0.1, 1000, 64), (16, 1))
    with pytest.warns(GapWarning, match=r"fill bracket 1 \(1 s\).*add an exposure of 32 ms"):
        fuse(capture(flux, 100, (0.001, 1)), IDEAL)
    fuse(capture(flux, 100, (0.001, 1, 0.032)), IDEAL)
    fuse(capture(flux / 1000, 100, (0.001, 1)), IDEAL)
    assert not recwarn


def test_the_bounds_are_saved(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frames = qishdr.simulate(RAMP[:8], IDEAL, 1, 20, seed=0)
    np.save("a.npy", frames)
    command = ["fuse", "a.npy", "--exposures", "1", "--bits", "1", "--interval"]
    assert main([*command, "0.9", "-o", "a.exr", "-o", "a.png"]) == 0
    hdr = fuse([qishdr.accumulate(frames, 1)], IDEAL)
    with OpenEXR.File("a.exr", separate_channels=True) as file:
        saved = {name.split(".")[0]: plane.pixels for name, plane in file.channels().items()}
        np.testing.assert_array_equal([saved["low"], saved["high"]], hdr.interval(0.9))
        np.testing.assert_array_equal(saved["misfit"], hdr.misfit)
        assert np.isinf(saved["high"]).any()
    for flags, reason in {
        "95 -o b.exr": "--interval must be from",
        "-o b.tif": "only .exr",
        "--denoise -o b.exr": "denoising",
        "--bayer RGGB -o b.exr": "--keep-mosaic",
    }.items():
        assert main(command + flags.split()) != 0
        assert reason in capsys.readouterr().err
    assert not list(tmp_path.glob("b.*"))
