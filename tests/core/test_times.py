"""Times as people type them, wherever one is taken."""

import datetime
import shlex

import numpy as np
import pytest

import qishdr
from qishdr import Bracket, Burst, Sensor, theory
from qishdr.cli import main

FRAMES = np.ones((4, 2, 3), bool)
SENSOR = Sensor(bits=1, read_noise=0.25)


class FineTimedelta(datetime.timedelta):
    """As that of pandas, whose nanoseconds are not in its usual fields."""

    def to_timedelta64(self):
        return np.timedelta64(1040, "ns")


@pytest.mark.parametrize(
    ("seconds", "spellings"),
    [
        (1e-3, ["1 MS", "1mS", "1 msec", "1 mSecs.", "1 Millisecond", "1 milli-second"]),
        (1e-5, ["10 US", "10 µs".upper(), "10 usec", "10 µsec", "10 micro seconds", "1E4 NS"]),
        (2, ["2 secs", "2S", "2. Seconds", "1/30 min", datetime.timedelta(seconds=2)]),
        (4e-8, ["40 nanoseconds", np.timedelta64(40, "ns"), np.timedelta64(4, "10ns")]),
        (4e-8, [np.array(40, "m8[ns]"), np.timedelta64(4 * 10**10, "as"), "40000 psec"]),
        (7200, ["2 hours", np.timedelta64(2, "h"), np.timedelta64(120, "m")]),
        (604800, [np.timedelta64(1, "W"), np.timedelta64(7, "D"), datetime.timedelta(7)]),
        (1.04e-6, [FineTimedelta(microseconds=1)]),
    ],
)
def test_each_spelling_gives_the_same_float(seconds, spellings):
    assert [Bracket([[1]], 1, time).exposure for time in spellings] == [seconds] * len(spellings)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (np.timedelta64("NaT", "ns"), "NaT"),
        (np.timedelta64(1, "M"), "fixed length"),
        (np.timedelta64(1, "Y"), "fixed length"),
        (np.int64(40).view("m8"), "needs a unit"),
        (np.array(40, "M8[ns]"), "number of seconds"),
        (datetime.timedelta(microseconds=0.04), "exposure must be"),
        (datetime.timedelta(seconds=-1), "exposure must be"),
        (b"1ms", "number of seconds"),
        ("10 m", "not a unit"),
        ("10 Hz", "not a unit"),
        ("10-", "not a unit"),
        ("1 Ms", "megaseconds"),
        ("10² us", "cannot read"),
    ],
)
def test_what_is_not_a_time_is_refused(time, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Burst(FRAMES, time)


@pytest.mark.parametrize(
    "times",
    [
        np.array([1_000_000, 40], "m8[ns]"),
        np.array(["1 MS", "40 nsec"]),
        [datetime.timedelta(milliseconds=1), np.timedelta64(40, "ns")],
    ],
)
def test_several_times(times):
    assert [bracket.exposure for bracket in Burst(FRAMES, times).brackets()] == [1e-3, 4e-8]
    assert theory.snr(1e5, SENSOR, times, 9) == theory.snr(1e5, SENSOR, [1e-3, 4e-8], 9)


@pytest.mark.parametrize("zero", ["0 us", "0.0", np.timedelta64(0, "ns"), datetime.timedelta()])
def test_the_planner_takes_them(zero):
    limits = np.array([2000, 10**7], "m8[ns]")
    setting = (SENSOR, (100, 1e4))
    typed = theory.plan(*setting, "1 min", readout=zero, exposure_range=limits, max_brackets=1)
    assert typed == theory.plan(*setting, 60, exposure_range=(2e-6, 0.01), max_brackets=1)


@pytest.mark.parametrize("one", [np.timedelta64(1, "ns"), np.array(1, "m8[ns]")])
@pytest.mark.parametrize(
    "call",
    [
        lambda one: Sensor(bits=one),
        lambda one: Sensor(bits=1, read_noise=one),
        lambda one: Bracket([[1]], one, 1),
        lambda one: Bracket([[one]], 1, 1),
        lambda one: Burst(FRAMES, 1)[one],
        lambda one: Burst(FRAMES, 1, run_length=one),
        lambda one: qishdr.accumulate(FRAMES, 1, gain=2, offset=one),
        lambda one: theory.snr(1, SENSOR, 1, np.array([one])),
    ],
)
def test_a_timedelta_is_not_a_number(call, one):
    with pytest.raises(TypeError, match="timedelta64"):
        call(one)


@pytest.mark.parametrize(
    ("command", "split", "plain"),
    [
        ("snr --frames 99", "--exposures 1 MS 10 micro seconds", "--exposures 1ms 10us"),
        ("snr --frames 99", "--exp 1 / 1000 sec 1e-5", "--exposures 1ms 10us"),
        (
            "plan --flux-range 100 1e4 --max-brackets 1",
            "--time=2 secs --readout 10 us --exposure-range 1 usec 5 ms",
            "--time 2 --readout 1e-5 --exposure-range 1e-6 5e-3",
        ),
    ],
)
def test_times_that_the_shell_splits(capsys, command, split, plain):
    printed = []
    for words in (split, plain):
        assert main(shlex.split(f"{command} {words} --bits 1")) == 0
        printed.append(capsys.readouterr())
    assert printed[0] == printed[1]


def test_one_unit_after_several_numbers_draws_a_warning(capsys):
    assert main(shlex.split("snr --exposures 1 10 100 ms --frames 99 --bits 1")) == 0
    assert "give each its own unit" in capsys.readouterr().err


def test_manifests(tmp_path):
    np.save(tmp_path / "a.npy", FRAMES)
    manifest = tmp_path / "capture.toml"
    start = 'version = 1\n[sensor]\nbits = 1\n[[bracket]]\nfiles = "a.npy"\n'
    manifest.write_text(start + 'exposures = ["1 MS", "10 microseconds"]\nreadout = "0 us"')
    assert [b.exposure for b in qishdr.read_capture(manifest).brackets] == [1e-3, 1e-5]
    for unquoted in ("exposure = 1 MSec", "exposures = [1, 10 µs]"):
        manifest.write_text(start + unquoted, encoding="utf-8")
        with pytest.raises(ValueError, match="in quotes"):
            qishdr.read_capture(manifest)
