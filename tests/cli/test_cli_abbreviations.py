"""Abbreviations of flags that the first release took, and that later flags also begin with."""

import json
from pathlib import Path

import numpy as np
import pytest

import surface
from qishdr.cli import _arguments, _parser, main

FUSE = "fuse --exposures 1 --bits 1 {} a.npy --denoise -o {}.npy"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(0)
    np.save("a.npy", random.random((400, 16, 16)) < 0.5)
    np.save("b.npy", random.random((400, 16, 16)) < 0.25)
    np.save("scene.npy", np.ones((8, 8)))


@pytest.mark.parametrize(
    ("short", "whole"),
    [
        *((f"{flag} 0.3", "--read-noise 0.3") for flag in ("--r", "--re", "--rea", "--read")),
        ("--read=0.3", "--read-noise 0.3"),
        ("--st 0.1", "--strength 0.1"),
        ("--str 0.1", "--strength 0.1"),
    ],
)
def test_fuse(short, whole):
    for name, flag in {"short": short, "whole": whole, "without": ""}.items():
        assert main(FUSE.format(flag, name).split()) == 0
    np.testing.assert_array_equal(np.load("short.npy"), np.load("whole.npy"))
    assert not np.array_equal(np.load("short.npy"), np.load("without.npy"))


def test_simulate():
    frames = []
    for flag in ("s", "seed"):
        words = f"simulate scene.npy --exposures 1 --frames 9 --bits 1 --{flag} 5 -o {flag}"
        assert main(words.split()) == 0
        frames.append(np.load(next(Path(flag).glob("*.npy"))))
    np.testing.assert_array_equal(*frames)


def test_calibrate(capsys):
    printed = []
    for flag in ("--r", "--read-noise"):
        words = f"calibrate exposures a.npy b.npy --exposures 1 0.4 --bits 1 {flag} 0.2"
        assert main(words.split()) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]


def test_every_abbreviation_keeps_its_meaning():
    def flags(entry):
        return {offer.split()[0] for offer in entry["offers"] if offer.startswith("--")}

    def meanings(short, known):
        return [short] if short in known else [flag for flag in known if flag.startswith(short)]

    released = json.loads((Path(__file__).parents[1] / "released/0.1.0/surface.json").read_text())
    today, lost = surface._commands("qishdr", _parser([])), []
    for name in filter(lambda name: name.startswith("command qishdr "), released):
        old, new = flags(released[name]), flags(today[name])
        for short in {flag[:end] for flag in old for end in range(3, len(flag) + 1)}:
            spelled = _arguments.with_whole_flags([*name.split()[2:], short])[-1]
            if len(wanted := meanings(short, old)) == 1 and meanings(spelled, new) != wanted:
                lost.append((name, short, *wanted))
    assert lost == []
