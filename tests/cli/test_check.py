"""`qishdr check` finds each planted fault, alone, and none in a sound capture."""

import json
import shlex
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from qishdr import Calibration, Sensor, accumulate, simulate
from qishdr.cli import main

EXPOSURES = (1e-3, 1e-4)
FLAGS = "a.npy b.npy --exposures 1ms 100us --bits 1"
SCENE = np.kron(10 ** np.random.default_rng(0).uniform(2, 4.2, (6, 8)), np.ones((8, 8)))
FRAMES = 120
READOUT = 2e-4


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def draw(photons, max_count=1, seed=1):
    return np.random.default_rng(seed).poisson(photons).clip(0, max_count).astype(np.uint8)


def film(scene=SCENE, exposures=EXPOSURES, light=np.ones_like, readout=READOUT, max_count=1):
    """One stack for each exposure, taken in turn. `light` is a function of the time."""
    stacks, start = [], 0
    for seed, exposure in enumerate(exposures):
        starts = start + np.arange(FRAMES) * (exposure + readout)
        levels = light(starts[:, None] + np.linspace(0, exposure, 9)).mean(1)
        stacks.append(draw(np.multiply.outer(levels, scene) * exposure, max_count, seed))
        start = starts[-1] + exposure + readout
    return stacks


def mains(time):
    return 1 + np.sin(2 * np.pi * 100 * time)


def save(stacks):
    for name, stack in zip("abc", stacks, strict=False):
        np.save(name, stack)


@pytest.fixture
def check(capsys):
    def run(stacks=(), flags=FLAGS, status=0):
        save(stacks)
        assert main(["check", *shlex.split(flags), "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return run


def codes(report, key="findings"):
    return [entry["code"] for entry in report[key]]


def only(report, code):
    assert codes(report) == [code]
    assert report["warnings"] == []
    return report["findings"][0]


def test_a_sound_capture_passes_every_check(check):
    report = check(film(), FLAGS + " --strict")
    assert report["findings"] == report["not_checked"] == report["warnings"] == []
    assert len(report["passed"]) == 9


TEXTURE = 10 ** np.random.default_rng(2).uniform(1, 4, (40, 40))


@pytest.mark.parametrize(
    ("scene", "bits", "noise", "frames", "flags"),
    [
        (SCENE, 3, 0.25, 40, ""),
        (SCENE * 20, 8, 2, 6, ""),
        (SCENE / 1000, 1, 0, 1, ""),
        (SCENE[:, :61], 1, 0.25, 60, "--packed --width 61"),
        (SCENE[..., None] * [1, 0.5, 0.1], 1, 0, 40, ""),
        (SCENE[..., None] * [1, 0.5, 0.1], 1, 0, 40, "--packed"),
        (SCENE * np.tile([[0.1, 1], [0.3, 0.05]], (24, 32)), 1, 0, 100, "--bayer RGGB"),
        (TEXTURE, 1, 0, 200, ""),
        (SCENE * 1e-4, 1, 0, 200, ""),
        (SCENE * 0, 1, 0, 50, ""),
        (SCENE * 0, 3, 0.3, 50, ""),
        (SCENE[6:9, 6:10], 1, 0, 500, ""),
        (SCENE[:1, :1], 1, 0, 200, ""),
    ],
)
def test_no_finding_in_other_sound_captures(check, scene, bits, noise, frames, flags):
    sensor, packed = Sensor(bits=bits, read_noise=noise), "packed" in flags
    stacks = [simulate(scene, sensor, t, frames, seed=3, packed=packed) for t in EXPOSURES]
    assert check(stacks, f"{FLAGS} --bits {bits} --read-noise {noise} {flags}")["findings"] == []


def test_what_cannot_be_judged_does_not_pass(check):
    report = check(film(SCENE * 1e-4))
    assert codes(report, "not_checked") == ["exposure", "flicker", "dark-frames", "repeated-frames"]


def test_saturation(check):
    scene = SCENE.copy()
    scene[:12, :16] = 1e6
    assert only(check(film(scene)), "saturation")["size"] == pytest.approx(1 / 16)


def test_gap(check):
    report = check(film(exposures=(1e-3, 1e-7)), "a.npy b.npy --exposures 1ms 0.1us --bits 1")
    assert 1e-7 < only(report, "gap")["exposure"] < 1e-3


@pytest.mark.parametrize("ratio", [0.75, 1.3, 0.2])
def test_wrong_exposure(check, ratio):
    finding = only(check(film(exposures=(1e-3, ratio * 1e-4))), "exposure")
    assert finding["size"] == pytest.approx(ratio, rel=0.04)
    assert finding["brackets"] == [0, 1]


def test_a_wrong_exposure_that_few_pixels_show(check):
    scene = np.full((160, 256), 5.0)
    scene[40:70, :30] = 2500
    finding = only(check(film(scene, (1e-3, 7.5e-5))), "exposure")
    assert finding["size"] == pytest.approx(0.75, rel=0.05)


def test_a_blank_exposure(check):
    long, short = film()
    assert "blank" in only(check([0 * long, short]), "exposure")["message"]


def test_swapped_exposures(check):
    assert only(check(film()[::-1]), "exposure")["size"] > 2


def test_a_missing_read_noise_is_not_motion(check):
    stacks = [simulate(SCENE, Sensor(bits=1, read_noise=0.35), t, 200, seed=0) for t in EXPOSURES]
    assert "read noise" in only(check(stacks), "exposure")["cure"]


def test_flicker_with_and_without_timing(check):
    finding = only(check(film(light=mains), f"{FLAGS} --readout {READOUT}"), "flicker")
    assert finding["frequency"] == pytest.approx(100, rel=0.01)
    assert finding["size"] == pytest.approx(0.5**0.5, rel=0.1)
    assert "--flicker" in finding["cure"]
    finding = only(check(), "flicker")
    assert finding["frequency"] is None
    assert round(finding["period_frames"]) in (8, 33)


def test_an_alias_is_named_or_ruled_out(check):
    save(film(light=mains, readout=0.0115))
    finding = only(check(flags="a.npy --exposures 1ms --bits 1 --readout 11.5ms"), "flicker")
    assert finding["frequency"] == pytest.approx(20, rel=0.01)
    assert finding["aliases"][:3] == pytest.approx([60, 100, 140], rel=0.01)
    assert "mains" in finding["message"]
    finding = only(check(flags=FLAGS + " --readout 11.5ms"), "flicker")
    assert finding["frequency"] == pytest.approx(100, rel=0.01)


def test_flicker_in_an_interleaved_stream(check):
    exposures = np.tile(np.repeat(EXPOSURES, 3), 40)
    middles = np.cumsum(exposures + READOUT) - exposures / 2
    frames = draw(np.multiply.outer(mains(middles) * exposures, SCENE))
    flags = f"a.npy --exposures 1ms 100us --run-length 3 --bits 1 --readout {READOUT}"
    assert only(check([frames], flags), "flicker")["frequency"] == pytest.approx(100, rel=0.01)


def test_a_dimmed_led_is_flicker_and_not_dark_or_repeated_frames(check):
    stacks = film(light=lambda time: 3.0 * (time * 90 % 1 < 1 / 3))
    finding = only(check(stacks, f"{FLAGS} --readout {READOUT}"), "flicker")
    assert finding["frequency"] == pytest.approx(90, rel=0.01)


def test_drift_has_no_frequency(check):
    stacks = film(light=lambda time: 1.3 - 4 * time)
    assert only(check(stacks, f"{FLAGS} --readout {READOUT}"), "flicker")["frequency"] is None


def test_motion_within_an_exposure(check):
    wide = np.hstack([SCENE, SCENE / 5])
    views = np.array([wide[:, n // 12 :][:, :64] for n in range(2 * FRAMES)])
    stacks = [draw(views[:FRAMES] * 1e-3), draw(views[FRAMES:] * 1e-4, seed=2)]
    assert "--motion" in only(check(stacks), "motion")["cure"]


def test_motion_between_exposures(check):
    only(check([film()[0], film(np.roll(SCENE, 3, 1))[1]]), "motion")


def test_hot_pixels_until_they_are_calibrated(check):
    scene, bad = SCENE.clip(0, 3000), np.zeros(SCENE.shape, bool)
    places = [[0, 0], [3, 12], [20, 20], [28, 43], [44, 60]]
    bad[tuple(np.transpose(places))] = True
    scene[bad] = [3e4, 3e4, 1e7, 1e7, 1e7]
    assert only(check(film(scene)), "hot-pixels")["pixels"] == places
    Calibration(bad=bad).save("maps.npz")
    assert check(flags=FLAGS + " --calibration maps.npz")["findings"] == []


@pytest.mark.parametrize("dark", [[7], [3, 4, 50, 61, 118], list(range(70, 120))])
def test_dark_frames(check, dark):
    stacks = film()
    stacks[1][dark] = 0
    assert only(check(stacks), "dark-frames")["frames"] == [FRAMES + n for n in dark]


@pytest.mark.parametrize("copies", [[9], list(range(5, 25)), list(range(1, 120, 2))])
def test_repeated_frames(check, copies):
    stacks = film()
    for n in copies:
        stacks[0][n] = stacks[0][n - 1]
    assert only(check(stacks), "repeated-frames")["frames"] == copies


def test_several_faults_at_once(check):
    scene = SCENE.copy()
    scene[:8, :8] = 1e7
    stacks = film(scene, light=lambda time: 0.6 + 0.4 * mains(time))
    stacks[0][30], stacks[1][5] = 0, stacks[1][4]
    assert codes(check(stacks)) == ["saturation", "flicker", "dark-frames", "repeated-frames"]


def test_analogue_frames(check):
    noise = np.random.default_rng(4).normal(0, 2, (FRAMES, *SCENE.shape))
    stacks = [(100 + 20.0 * s + noise).astype(np.uint16) for s in film(max_count=7)]
    stacks[0][11] = 100
    report = check(stacks, FLAGS + " --bits 3 --gain 20 --offset 100")
    assert only(report, "dark-frames")["frames"] == [11]


def test_saved_brackets_say_what_was_not_checked(check):
    for name, stack, exposure in zip("ab", film(exposures=(1e-3, 7e-5)), EXPOSURES, strict=True):
        accumulate(stack, exposure).save(f"{name}.npz")
    report = check(flags="a.npz b.npz --bits 1 --plot page.svg")
    only(report, "exposure")
    assert codes(report, "not_checked") == [
        "flicker",
        "motion",
        "dark-frames",
        "repeated-frames",
        "lost-frames",
    ]
    assert "no time order" in Path("page.svg").read_text()


def test_strict_fails_and_still_reports(check):
    report = check(film(light=mains), FLAGS + " --strict", status=1)
    assert (codes(report), report["error"]["code"]) == (["flicker"], "strict")


def test_a_manifest_in_plain_words_and_on_a_page(capsys):
    save(film(light=mains))
    tables = [
        f'[[bracket]]\nfiles = "{name}.npy"\nexposure = {exposure}\nreadout = {READOUT}\n'
        for name, exposure in zip("ab", EXPOSURES, strict=True)
    ]
    Path("capture.toml").write_text("version = 1\n[sensor]\nbits = 1\n" + "".join(tables))
    assert main(["check", ".", "--plot", "page.png"]) == 0
    text = capsys.readouterr().out
    assert text.startswith("flicker")
    assert " Hz" in text
    assert "--flicker" in text
    assert np.asarray(Image.open("page.png")).std() > 10


def test_a_bad_page_is_refused(check):
    assert check(film(), FLAGS + " --plot page.exr", status=1)["error"]["code"] == "input"
    assert check(flags=FLAGS + " --plot no/page.png", status=1)["error"]["code"] == "io"


def test_frames_are_streamed(check):
    scene, frames = np.full((128, 128), 500.0), 4000
    np.save("a.npy", simulate(scene, Sensor(bits=1), 1e-3, frames, seed=0, packed=True))
    tracemalloc.start()
    try:
        report = check(flags="a.npy --exposures 1ms --bits 1 --packed")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert report["findings"] == []
    assert peak < frames * scene.size / 2
