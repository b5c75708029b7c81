"""`qishdr.check`, beside the command; and the motion warning of a plain sum."""

import json
import pickle

import numpy as np
import pytest

import qishdr
from moving_scenes import panned, shoot, texture
from qishdr import Burst, Calibration, MotionWarning, Sensor, check
from qishdr.cli import main

IDEAL = Sensor(bits=1)
TIMES = [1.0, 0.1]
SCENE = 2 * texture((48, 64))
LAMP = 1 + 0.6 * np.sin(0.7 * np.arange(300))
FRAMES = shoot(np.multiply.outer(LAMP, SCENE), IDEAL, TIMES)
FRAMES[40] = FRAMES[38]


def test_it_finds_and_prints_what_the_command_does(tmp_path, capsys):
    np.save(path := tmp_path / "a.npy", FRAMES)
    words = ["check", str(path), "--exposures", "1", "0.1", "--run-length", "1", "--bits", "1"]
    report = pickle.loads(pickle.dumps(check(Burst(FRAMES, TIMES), IDEAL)))
    assert [finding.code for finding in report.findings] == ["flicker", "repeated-frames"]
    main(words)
    assert capsys.readouterr().out == f"{report}\n" == f"{report!r}\n"
    main([*words, "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed["passed"] == report.passed
    for name in ("findings", "not_checked"):
        assert printed[name] == [vars(one) for one in getattr(report, name)]


def test_a_notebook_shows_the_page_as_far_as_it_can(monkeypatch):
    report = check(Burst(FRAMES, TIMES), IDEAL)
    assert 'src="data:image/png;base64,iVBOR' in report._repr_html_()
    assert report.plot("a $title").get_suptitle() == "a $title"
    monkeypatch.setattr("qishdr._checkup.report.find_spec", lambda name: None)
    assert report._repr_html_().startswith("<pre>flicker")
    assert "<img" not in report._repr_html_()


def test_brackets_and_the_cure_for_flicker():
    burst = Burst(FRAMES, TIMES)
    report = check(iter(burst.brackets(light=LAMP)), IDEAL)
    assert report.findings == []
    assert "motion" in [one.code for one in report.not_checked]
    wrong = qishdr.accumulate(FRAMES[1::2], 0.03)
    (finding,) = check([burst.brackets()[0], wrong], IDEAL).findings
    assert (finding.code, finding.brackets) == ("exposure", [0, 1])


@pytest.mark.parametrize("which", [np.s_[:1], np.s_[:5], np.s_[::2], np.s_[7::3]])
def test_any_slice_of_a_sound_burst(which):
    burst = Burst(shoot(np.broadcast_to(SCENE / 9, (300, 48, 64)), IDEAL, TIMES), TIMES)
    assert {one.code for one in check(burst[which], IDEAL).findings} <= {"saturation"}


@pytest.mark.parametrize(
    ("capture", "options", "message"),
    [
        (FRAMES, {}, "must be a qishdr.Burst"),
        ("capture.toml", {}, "open_capture"),
        ([], {}, "from 1 to 64 brackets"),
        ([FRAMES], {}, "not a Bracket"),
        (Burst(FRAMES, 1)[:0], {}, "no frames"),
        (Burst(FRAMES * 3, 1), {}, "max_count"),
        (Burst(FRAMES, 1), {"calibration": Calibration(gain=np.ones((2, 2)))}, "shape"),
    ],
)
def test_bad_input_is_named(capture, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        check(capture, IDEAL, **options)


@pytest.mark.parametrize("light", [None, np.ones(300)])
def test_a_sum_warns_of_motion_on_request(light):
    moving, still = (
        Burst(shoot(3 * panned(frames=300, pixels=n), IDEAL, TIMES), TIMES) for n in (20, 0)
    )
    still.brackets(light=light, warn_of_motion=True)
    quiet = moving.brackets(light=light)
    with pytest.warns(MotionWarning, match="the frames show motion") as caught:
        told = moving.brackets(light=light, warn_of_motion=True)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(told[0].counts, quiet[0].counts)
