"""Classes of warning, JSON reports, --strict, signals and closed pipes."""

import ast
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr

import qishdr
from qishdr.cli import main
from systems import ON_WINDOWS, needs

CODES = {
    "QishdrWarning": "other",
    "CalibrationWarning": "calibration",
    "ExposureWarning": "exposure",
    "FileWarning": "file",
    "GapWarning": "gap",
    "MotionWarning": "motion",
    "SensorWarning": "sensor",
}
SWAPPED = "a.npy b.npy --exposures 10us 1ms --bits 1"


@pytest.fixture(autouse=True)
def stacks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flux, sensor = np.full((16, 16), 2000.0), qishdr.Sensor(bits=1)
    for name, exposure in (("a", "1ms"), ("b", "10us")):
        np.save(name, qishdr.simulate(flux, sensor, exposure, 200, seed=0))


def test_every_warning_has_a_public_class_and_code():
    assert {name: getattr(qishdr, name).code for name in CODES} == CODES
    assert all(issubclass(getattr(qishdr, name), qishdr.QishdrWarning) for name in CODES)
    assert issubclass(qishdr.QishdrWarning, UserWarning)
    calls = [
        node
        for path in Path(qishdr.__path__[0]).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
    ]
    # A warning is given as a message and a class, or is made first, as a "finding".
    classes = {ast.unparse(call.func) for call in calls} & CODES.keys()
    for call in calls:
        if ast.unparse(call.func) == "warnings.warn" and "finding" not in ast.unparse(
            call.args[-1]
        ):
            classes.add(ast.unparse(call.args[-1]))
    assert classes <= CODES.keys() - {"QishdrWarning"}
    assert {"FileWarning", "SensorWarning"} <= classes


@pytest.mark.parametrize("strict", [False, True])
def test_json_lists_a_warning_and_strict_fails_on_it(capsys, strict):
    assert main(f"fuse {SWAPPED} -o o.exr --json {'--strict' * strict}".split()) == strict
    printed = capsys.readouterr()
    report = json.loads(printed.out)
    (warning,) = report["warnings"]
    assert warning["code"] == "exposure"
    assert warning["message"] in printed.err
    assert report.get("error", {}).get("code") == ("strict" if strict else None)
    assert Path("o.exr").exists() != strict


def test_strict_covers_other_commands():
    words = "simulate a.npy --exposures 2 1 ms --frames 2 --bits 1 -o shot"
    np.save("a.npy", np.ones((4, 4)))
    assert main([*words.split(), "--strict"]) == 1
    assert not Path("shot").exists()
    assert main(words.split()) == 0


def test_errors_are_json_too(capsys):
    assert main(["fuse", "absent.toml", "-o", "o.exr", "--json"]) == 1
    error = json.loads(capsys.readouterr().out)["error"]
    assert error["code"] == "io"
    assert "absent.toml" in error["message"]
    with pytest.raises(SystemExit, match="2"):
        main(["fuse", "a.npy", "--json"])
    assert json.loads(capsys.readouterr().out)["error"]["code"] == "usage"


def test_info_always_prints_a_list(capsys):
    qishdr.Calibration(dark=np.ones((2, 2))).save("maps.npz")
    assert main(["info", "absent.npy", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)[0]["error"]["code"] == "io"
    zarr.create_array("unwritten.zarr", shape=(4, 8, 8), dtype="u1")
    assert main(["info", "a.npy", "unwritten.zarr", "maps.npz", "--json"]) == 0
    entries = json.loads(capsys.readouterr().out)
    assert [[w["code"] for w in entry["warnings"]] for entry in entries] == [[], ["file"], []]


@pytest.mark.parametrize("words", ["--help", "info a.npy", "batch absent -o out"])
def test_a_closed_pipe_is_quiet(words, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "qishdr", *words.split()]
    run = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert run.returncode == 141
    assert "Broken" not in run.stderr


HANG_UP = "SIGBREAK" if ON_WINDOWS else "SIGHUP"


@pytest.mark.parametrize(
    ("before", "name", "status", "left"),
    [
        ("pass", "SIGTERM", None, []),
        ("pass", HANG_UP, None, []),
        ("signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))", "SIGTERM", 7, []),
        (f"signal.signal(signal.{HANG_UP}, signal.SIG_IGN)", HANG_UP, 0, ["o.npy"]),
        pytest.param(
            "faulthandler.register(signal.SIGTERM)",
            "SIGTERM",
            0,
            ["o.npy"],
            marks=needs("faulthandler.register"),
        ),
    ],
)
def test_a_signal_while_saving_leaves_no_temporary_file(before, name, status, left):
    script = f"""if True:
        import faulthandler, os, pathlib, signal, sys, qishdr
        signal.signal(signal.{HANG_UP}, signal.SIG_DFL)  # The tests may run under nohup.
        {before}
        rename = pathlib.Path.replace
        def signalled(temporary, target):
            assert os.listdir("out") == [temporary.name]
            signal.raise_signal(signal.{name})
            rename(temporary, target)
        pathlib.Path.replace = signalled
        qishdr.fuse([qishdr.Bracket([[1]], 2, 1)], qishdr.Sensor(bits=1)).save("out/o.npy")
    """
    Path("out").mkdir()
    if status is None:
        status = 3 if ON_WINDOWS else -getattr(signal, name)
    assert subprocess.run([sys.executable, "-c", script]).returncode == status
    assert [path.name for path in Path("out").iterdir()] == left


def test_saving_gives_the_signal_back():
    before = signal.getsignal(signal.SIGTERM)
    qishdr.Bracket([[1]], 2, 1).save("o.npz")
    assert signal.getsignal(signal.SIGTERM) == before
