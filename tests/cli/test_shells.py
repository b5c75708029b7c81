"""What differs from one system's shell to another's: patterns, code pages, names and open files."""

import json
import os
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qishdr
from qishdr import _system
from qishdr._files.atomic import replacing
from qishdr.cli import main
from qishdr.io import read_image
from systems import ON_WINDOWS

SENSOR, TIMES = qishdr.Sensor(bits=1), (1.0, 0.25)
FRAMES = [qishdr.simulate(np.ones((16, 16)), SENSOR, t, 40, seed=n) for n, t in enumerate(TIMES)]
BRACKETS = [qishdr.accumulate(frames, t) for frames, t in zip(FRAMES, TIMES, strict=True)]
FLUX = qishdr.fuse(BRACKETS, SENSOR).flux
FLAGS = "--exposures 1s 0.25s --bits 1"
MANIFEST = """version = 1
[sensor]
bits = 1
[[bracket]]
files = '{}'
exposure = 1
"""
locks_files = pytest.mark.skipif(not ON_WINDOWS, reason="only Windows locks a file that is open")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_system, "SHELL_EXPANDS_PATTERNS", False)
    np.save("x9.npy", FRAMES[0])
    np.save("x10.npy", FRAMES[1])


def run(words):
    return main(shlex.split(words))


def test_a_pattern_gives_a_file_for_each_exposure():
    assert run(f"fuse x*.npy {FLAGS} -o out.npy") == 0
    assert_array_equal(np.load("out.npy"), FLUX)


def test_a_pattern_gives_each_saved_bracket():
    for n, bracket in enumerate(BRACKETS):
        bracket.save(f"{n}.npz")
    assert run("fuse *.npz --bits 1 -o out.npy") == 0
    assert_array_equal(np.load("out.npy"), FLUX)


def test_a_pattern_with_one_exposure_is_one_stack():
    np.save("x10.npy", FRAMES[0])
    assert run("fuse x*.npy --exposures 1s --bits 1 -o out.npy") == 0
    twice = qishdr.accumulate(np.concatenate([FRAMES[0]] * 2), 1)
    assert_array_equal(np.load("out.npy"), qishdr.fuse([twice], SENSOR).flux)


def test_a_pattern_that_could_mean_two_things_is_refused(capsys):
    assert run(f"fuse x*.npy {FLAGS} --motion -o out.npy") == 1
    assert "name them one by one" in capsys.readouterr().err
    assert run(f"fuse x*.npy {FLAGS} --motion --run-length 40 -o out.npy") == 0


def test_a_pattern_gives_each_manifest(capsys):
    for name in "ab":
        Path(f"{name}.toml").write_text(MANIFEST.format("x9.npy"))
    assert run("batch *.toml -o out") == 0
    assert sorted(path.name for path in Path("out").glob("*.exr")) == ["a.exr", "b.exr"]
    capsys.readouterr()
    assert run("info *.toml --json") == 0
    reports = json.loads(capsys.readouterr().out)
    assert [one["manifest"] for one in reports if "manifest" in one] == ["a.toml", "b.toml"]
    assert run("fuse a*.toml -o a.npy") == 0


@pytest.mark.parametrize("code_page", ["cp1252", "cp437", "ascii"])
@pytest.mark.parametrize(
    ("words", "shown"), [("info 光.npy", "\\u5149.npy"), ("calibrate --help", "usage")]
)
def test_a_legacy_code_page_loses_nothing(code_page, words, shown):
    np.save("光.npy", FRAMES[0])
    command = [sys.executable, "-m", "qishdr", *words.split()]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": code_page})
    assert shown in printed.decode(code_page)
    assert b"?" not in printed


@pytest.mark.parametrize("suffix", ["exr", "tif", "hdr", "npy"])
def test_names_with_spaces_and_accents(suffix):
    (folder := Path("mes données 光")).mkdir()
    inputs = [str(Path(name).rename(folder / f"é {name}")) for name in ("x9.npy", "x10.npy")]
    output = folder / f"été 1.{suffix}"
    assert main(["fuse", *inputs, *FLAGS.split(), "-o", str(output)]) == 0
    np.testing.assert_allclose(
        np.squeeze(read_image(output)).reshape(16, 16, -1)[..., 0], FLUX, 0.01
    )


@pytest.mark.parametrize("suffix", ["h5", "zarr", "tif", "mp4"])
def test_a_video_with_spaces_and_accents(suffix):
    (folder := Path("mes données 光")).mkdir()
    words = shlex.split("video x9.npy --exposures 1s --bits 1 --every 20 -o")
    assert main([*words, str(output := folder / f"été 1.{suffix}")]) == 0
    assert list(folder.iterdir()) == [output]
    if suffix in ("h5", "zarr"):
        assert qishdr.read_bracket(output, 1, dataset="flux", gain=1, sensor=SENSOR).frames == 2


def test_a_manifest_from_windows_opens_anywhere():
    Path("raw").mkdir()
    Path("x9.npy").rename("raw/a.npy")
    expected = qishdr.fuse(BRACKETS[:1], SENSOR).flux
    for files in ("raw\\a.npy", "raw\\*.npy"):
        Path("a.toml").write_text(MANIFEST.format(files))
        assert run("fuse a.toml -o out.npy") == 0
        assert_array_equal(np.load("out.npy"), expected)


@locks_files
def test_an_output_that_is_open_elsewhere_is_named_and_kept(capsys):
    Path("out.exr").write_text("old")
    with Path("out.exr").open():
        assert run(f"fuse x*.npy {FLAGS} -o out.exr") == 1
    assert "out.exr: another program has it open" in capsys.readouterr().err
    assert Path("out.exr").read_text() == "old"


@locks_files
def test_an_output_that_is_opened_meanwhile_is_kept():
    Path("a").write_text("old")
    with (
        ExitStack() as others,
        pytest.raises(OSError, match="another program has it open"),
        replacing(Path("a")),
    ):
        others.enter_context(Path("a").open())
    assert sorted(path.name for path in Path().iterdir()) == ["a", "x10.npy", "x9.npy"]
    assert Path("a").read_text() == "old"


@locks_files
def test_an_input_that_a_camera_still_holds_is_named():
    import _winapi

    handle = _winapi.CreateFile("x9.npy", _winapi.GENERIC_WRITE, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        with pytest.raises(PermissionError, match=r"x9\.npy: another program has it open"):
            qishdr.read_bracket("x9.npy", 1)
    finally:
        _winapi.CloseHandle(handle)
