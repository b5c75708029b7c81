"""Streams that lost frames: finding the places, the option `lost`, and the warnings without it."""

import json
import pickle
import warnings
from pathlib import Path

import dask.array as da
import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import qishdr
import qishdr.dask
from moving_scenes import INNER, misses, panned, rms, shoot, texture
from qishdr import Burst, ExposureWarning, Sensor, motion
from qishdr.cli import main

IDEAL = Sensor(bits=1)
TIMES = [1.0, 0.1]
SCENE = 2 * texture((48, 64))
WHOLE = shoot(np.broadcast_to(SCENE, (601, 48, 64)), IDEAL, TIMES)
FRAMES = np.delete(WHOLE, 400, 0)


def without(frames, gone):
    """The frames that are left, and the places of the others."""
    gone = np.sort(gone)
    return np.delete(frames, gone, 0), (gone - np.arange(len(gone))).tolist()


@given(
    st.sets(st.integers(0, 59), max_size=8),
    st.integers(1, 4),
    st.slices(50).filter(lambda which: (which.step or 1) > 0 and len(range(50)[which]) > 0),
)
def test_each_frame_keeps_the_exposure_that_it_was_taken_with(gone, run_length, which):
    exposures, counts = [1, 2, 3], np.random.default_rng(0).integers(0, 9, (60, 2, 3), np.uint8)
    frames, lost = without(counts, np.array(list(gone), int))
    places = np.delete(np.arange(60) // run_length % 3, list(gone))[which]
    burst = Burst(frames, exposures, run_length=run_length, lost=lost[::-1])[which]
    for one in (burst, pickle.loads(pickle.dumps(burst))):
        for brackets in (one.brackets(), one.brackets(light=np.ones(len(one)))):
            assert [b.exposure for b in brackets] == (np.unique(places) + 1).tolist()
            for bracket in brackets:
                own = frames[which][places + 1 == bracket.exposure]
                assert_array_equal(bracket.counts, own.sum(0))


@pytest.mark.parametrize(
    ("exposures", "run_length", "gone"),
    [
        (TIMES, 1, [400]),
        (TIMES, 1, [3]),
        (TIMES, 1, [595]),
        (TIMES, 1, [100, 131, 400, 460]),
        ([0.4, 0.2], 1, range(20, 600, 19)),
        ([1, 0.2, 0.04], 1, [200, 201, 390]),
        ([0.04, 1, 0.2], 5, [203, 204, 205, 500]),
        (TIMES, 40, [100, 101]),
    ],
)
def test_the_cure_that_check_names_gives_every_frame_its_exposure(exposures, run_length, gone):
    seconds = np.resize(np.repeat(exposures, run_length), 600)
    frames, _ = without(shoot(np.broadcast_to(SCENE, (600, 48, 64)), IDEAL, seconds), list(gone))
    (finding,) = qishdr.check(Burst(frames, exposures, run_length=run_length), IDEAL).findings
    assert (finding.code, finding.count) == ("lost-frames", len(gone))
    mended = Burst(frames, exposures, run_length=run_length, lost=finding.frames)
    assert qishdr.check(mended, IDEAL).findings == []
    for bracket in mended.brackets():
        assert_array_equal(
            bracket.counts, frames[np.delete(seconds, gone) == bracket.exposure].sum(0)
        )


def test_the_places_of_a_slice_are_also_given_as_the_stream_counts_them():
    frames, _ = without(WHOLE, [50, 400])
    (finding,) = qishdr.check(Burst(frames, TIMES, lost=[50])[100:], IDEAL).findings
    assert (finding.frames, finding.lost) == ([299], [50, 399])


@pytest.mark.parametrize("depth", [0.2, 0.7])
def test_a_loss_is_told_from_flicker(depth):
    lamp = 1 + depth * np.sin(0.7 * np.arange(601))
    frames = shoot(np.multiply.outer(lamp, SCENE), IDEAL, TIMES)
    assert [one.code for one in qishdr.check(Burst(frames, TIMES), IDEAL).findings] == ["flicker"]
    flicker, lost = qishdr.check(Burst(np.delete(frames, 300, 0), TIMES), IDEAL).findings
    assert (flicker.code, lost.frames) == ("flicker", [300])
    assert flicker.size == pytest.approx(depth / 2**0.5, rel=0.15)


@pytest.mark.parametrize("pace", [0.07, 0.19, 0.31])
def test_a_loss_is_found_under_a_lamp_that_goes_out(pace):
    lamp = 2.0 * (pace * np.arange(601) % 1 < 0.5)
    frames = shoot(np.multiply.outer(lamp, SCENE), IDEAL, TIMES)
    assert len(Burst(frames, TIMES).brackets()) == 2
    with pytest.warns(ExposureWarning, match=r"lost=\[(29|30)\d\]"):
        Burst(np.delete(frames, 300, 0), TIMES).brackets()


@pytest.mark.parametrize(
    "gone", [[1], [2], range(11, 590, 13), range(11, 590, 20), [300, 304, 309, 400, 450, 500]]
)
def test_early_and_frequent_losses_are_found(gone):
    frames, lost = without(WHOLE, list(gone))
    (finding,) = qishdr.check(Burst(frames, TIMES), IDEAL).findings
    assert finding.lost == lost


def test_a_loss_is_found_in_long_runs_at_a_join_and_in_a_thin_light():
    runs = shoot(np.broadcast_to(SCENE, (400, 48, 64)), IDEAL, np.repeat(TIMES, 100))
    burst = Burst(np.delete(runs, range(120, 125), 0), TIMES, run_length=100)
    (finding,) = qishdr.check(burst, IDEAL).findings
    assert (finding.code, finding.count) == ("lost-frames", 5)
    burst = Burst(FRAMES, TIMES)
    (finding,) = qishdr.check(burst[:400] + burst[400:], IDEAL).findings
    assert finding.lost == [400]
    with pytest.warns(ExposureWarning, match="lost before frame 500.*whole stream"):
        burst[500:].brackets()
    with pytest.warns(ExposureWarning, match="lost before frame 400"):
        Burst(np.pad(FRAMES[:, :2], ((0, 0), (9, 501), (0, 0))), TIMES).brackets()


def test_the_light_fit_does_not_take_swapped_exposures_for_light():
    with pytest.warns(ExposureWarning, match=r"take turns.*lost=\[0\]"):
        qishdr.calibrate.fit_light(Burst(WHOLE[1:], TIMES), IDEAL)
    assert (qishdr.calibrate.fit_light(Burst(WHOLE[1:], TIMES, lost=[0]), IDEAL) == 1).all()


def test_a_check_that_cannot_see_a_loss_says_so():
    for capture in (Burst(WHOLE[::2], 1), Burst(WHOLE, TIMES).brackets()):
        assert "lost-frames" in [one.code for one in qishdr.check(capture, IDEAL).not_checked]


def live(frames, **options):
    camera = motion.Live(TIMES, IDEAL, every=100, **options)
    return [hdr for chunk in np.array_split(frames, 13) for hdr in camera.add(chunk)]


def video(frames, **options):
    return list(motion.video(Burst(frames, TIMES), IDEAL, every=100, **options))


DOORS = {
    "brackets": lambda frames: Burst(frames, TIMES).brackets(),
    "floats": lambda frames: Burst(frames.astype(float), TIMES).brackets(),
    "frames last": lambda frames: Burst(np.asfortranarray(frames), TIMES).brackets(),
    "packed": lambda frames: Burst(np.packbits(frames, 2), TIMES, packed=True).brackets(),
    "analogue": lambda frames: Burst(
        frames * np.uint16(9) + 99, TIMES, gain=9, offset=99
    ).brackets(),
    "fit_light": lambda frames: qishdr.calibrate.fit_light(Burst(frames, TIMES), IDEAL),
    "motion.fuse": lambda frames: motion.fuse(Burst(frames, TIMES), IDEAL),
    "aligned video": lambda frames: video(frames, window=300),
    "summed video": lambda frames: video(frames, window=300, align=False),
    "video with gaps": lambda frames: video(frames, window=20, align=False),
    "aligned Live": live,
    "summed Live": lambda frames: live(frames, align=False),
}


@pytest.mark.parametrize("door", DOORS)
def test_every_door_warns(door):
    with warnings.catch_warnings(record=True, action="always") as caught:
        DOORS[door](FRAMES)
    (message,) = (str(one.message) for one in caught if one.category is ExposureWarning)
    assert f"lost before frame {440 if 'gaps' in door else 400}," in message


def is_taken_for_a_loss(seed, kind):
    rng, n = np.random.default_rng(seed), np.arange(300)
    light = {
        "cut": np.where(n < rng.integers(300), 1, 10 ** rng.uniform(-2, 2)),
        "fade": 1 - n / 300,
        "dark": abs(n - rng.integers(300)) > rng.integers(20),
        "lamp": 1 + np.sin(rng.uniform(0.05, 1.5) * n),
        "steady": n >= 0,
    }[kind]
    exposures, run_length = [1, 0.2, 0.04][: rng.integers(2, 4)], int(rng.choice([1, 1, 3, 50]))
    flux = np.multiply.outer(light, SCENE[:16] * 10 ** rng.uniform(-2, 1))
    frames = shoot(flux, IDEAL, np.repeat(exposures, run_length), seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Burst(frames, exposures, run_length=run_length).brackets()
    return bool(caught)


# A lamp at the pace of the cycle, or a cut within the last long run, can look just like a loss.
@pytest.mark.parametrize(
    ("kind", "most"), [("steady", 0), ("fade", 0), ("dark", 0), ("cut", 3), ("lamp", 1)]
)
def test_a_whole_stream_hardly_ever_draws_a_warning(kind, most):
    assert sum(is_taken_for_a_loss(seed, kind) for seed in range(100)) <= most


def test_alignment_and_video_are_right_with_the_places():
    scene, gone = panned(frames=300, pixels=20), [80, 81, 82, 201]
    frames, lost = without(shoot(scene, IDEAL, TIMES), gone)
    burst, truth = Burst(frames, TIMES, lost=lost), np.delete(scene, gone, 0)
    images = list(motion.video(burst, IDEAL, every=90, window=270))
    for hdr in (motion.fuse(burst, IDEAL), *images):
        assert rms(misses(hdr, truth[hdr.at])[INNER]) < 1.2
    lazy = Burst(da.from_array(frames, (70, -1, -1)), TIMES, lost=lost)
    found = qishdr.dask.video(lazy, IDEAL, every=90, window=270, stretch=1).compute()
    assert_array_equal(found, [hdr.flux for hdr in images])


def test_the_commands_and_manifests_take_the_places(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, part in zip("ab", np.split(FRAMES, [250]), strict=True):
        np.save(f"s_{name}.npy", part)
    flags = "s_*.npy --exposures 1 0.1 --run-length 1 --bits 1 --readout 0.5 --json"

    def run(words):
        assert main(words.split()) == 0
        return json.loads(capsys.readouterr().out)

    (finding,) = run(f"check {flags}")["findings"]
    assert "(--lost 400)" in finding["cure"]
    assert "--lost 400" in run(f"fuse {flags} -o a.npy")["warnings"][0]["message"]
    Path("capture.toml").write_text(
        'version = 1\nsensor = {bits = 1}\n[[bracket]]\nfiles = "s_*.npy"\n'
        "exposures = [1, 0.1]\nlost = [400]\nframe_range = [0, 600]"
    )
    wanted = qishdr.fuse(Burst(FRAMES, TIMES, lost=[400]).brackets(), IDEAL).flux
    for source in (f"{flags} --lost 400", "capture.toml --json"):
        assert run(f"fuse {source} -o a.npy")["warnings"] == []
        assert_array_equal(np.load("a.npy"), wanted)
        assert run(f"check {source}")["findings"] == []
    run(f"video {flags} --lost 400 --every 200 --no-align -o a.h5")
    with h5py.File("a.h5") as file:  # A cycle lasts 2.1 s, and frame 500 is a short one.
        np.testing.assert_allclose(file["time"], [105.5, 315.5, 526.55])
    burst = pickle.loads(pickle.dumps(qishdr.read_burst("s_*.npy", TIMES, lost=np.array([400]))))
    assert_array_equal(qishdr.fuse(burst.brackets(), IDEAL).flux, wanted)
    assert (
        main(
            [
                "fuse",
                "s_a.npy",
                "s_b.npy",
                "--exposures",
                "1",
                "1",
                "--bits",
                "1",
                "--lost",
                "3",
                "-o",
                "a.npy",
            ]
        )
        == 1
    )
    assert "one input" in capsys.readouterr().err


@pytest.mark.parametrize("lost", [400, "400", [601], [-1], [1.5], [True], {400: 2}, [[1]]])
def test_wrong_places_are_refused(lost):
    with pytest.raises((ValueError, TypeError), match="lost"):
        Burst(FRAMES, TIMES, lost=lost)
