import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from qishdr import Sensor, accumulate, fuse, simulate
from qishdr.cli import main
from qishdr.io import read_image, write_image
from systems import typed

SENSOR = Sensor(bits=1, read_noise=0.25)


@pytest.fixture
def stacks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flux = np.geomspace(100, 1e5, 20 * 21).reshape(20, 21)
    made = {t: simulate(flux, SENSOR, t, 200, seed=0) for t in (1e-3, 1e-5)}
    for name, frames in zip("ab", made.values(), strict=True):
        np.save(f"{name}.npy", frames)
        np.save(f"{name}_packed.npy", np.packbits(frames, 2, "little"))
    return made


@pytest.mark.parametrize(
    "inputs", ["a.npy b.npy", "a_packed.npy b_packed.npy --packed --width 21 --bit-order little"]
)
def test_fuse_gives_what_the_library_does(stacks, inputs, capsys):
    assert (
        main(f"fuse {inputs} --exposures 1ms 10 µs --bits 1 --read-noise .25 -o o.exr".split()) == 0
    )
    expected = fuse([accumulate(frames, t) for t, frames in stacks.items()], SENSOR).flux
    np.testing.assert_array_equal(read_image("o.exr"), expected)
    printed = capsys.readouterr()
    assert re.search(
        rf"flux .* to {re.escape(f'{expected.max():.4g}')}.*\nsaturated .*%.*\ntime", printed.out
    )
    assert printed.err == ""


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--method mle", {"method": "mle"}),
        ("--denoise --strength 1.5", {"denoise": True, "strength": 1.5}),
        ("--denoise-brackets", {"denoise": "brackets"}),
    ],
)
def test_methods_and_denoising(stacks, flags, options):
    common = "fuse a.npy b.npy --exposures 1ms 10us --bits 1 --read-noise .25 -o o.exr"
    assert main(f"{common} {flags}".split()) == 0
    expected = fuse([accumulate(frames, t) for t, frames in stacks.items()], SENSOR, **options)
    np.testing.assert_array_equal(read_image("o.exr"), expected.flux)


def test_warnings_are_one_plain_line(stacks, capsys):
    assert main(shlex.split("fuse b.npy a.npy --exposures 1ms 10us --bits 1 -o o.png")) == 0
    assert re.fullmatch(r"qishdr: warning: .*contradicts.*\n", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.npy b.npy --exposures 1ms", "2 inputs but 1 exposures"),
        ("a.npy", "exposure is missing"),
        ("a.npy --exposures -1ms", "exposure must be.*-0.001"),
        ("a_packed.npy --exposures 1 --packed --bits 3", "packed frames are 1-bit"),
        ("a.npy --exposures 1 --bin 21", "--bin"),
        ("a.npy --exposures 1 -o o.gif", "must end in"),
        ("a.npy --exposures 0", "exposure must be"),
        ("a.npy --exposures nan", "cannot read the exposure 'nan'"),
        ("a.npy --exposures 1 --read-noise 200", "read_noise"),
        ("a.npy --exposures 1 --width 3", "--packed"),
        ("a.npy a_packed.npy --exposures 1 2", "a_packed.npy has frames of shape"),
        ("a_packed.npy --exposures 1", "a_packed.npy.*255.*max_count of 1.*--packed"),
        ("missing.npy --exposures 1", "missing.npy: No such file"),
        ("cut.npy --exposures 1", "cut.npy: it is cut off"),
        ("empty.npy --exposures 1", "empty.npy: it is empty"),
        ("pickle.npy --exposures 1", "pickle.npy: it holds pickled"),
        ("none.npy --exposures 1", "none.npy: there are no frames"),
        ("flat.npy --exposures 1", "flat.npy: its shape"),
        ("nan.npy --exposures 1", "nan.npy.*NaN"),
        ("a.npy --exposures 1 -o nowhere/o.exr", "no folder nowhere"),
        ("a.npy --exposures 1 -o a.npy", "is the input"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(stacks, arguments, message, capsys):
    Path("cut.npy").write_bytes(Path("a.npy").read_bytes()[:-5])
    Path("empty.npy").touch()
    np.save("pickle.npy", np.full((1, 1, 1), None))
    np.save("none.npy", np.zeros((0, 2, 2)))
    np.save("flat.npy", np.zeros(2))
    np.save("nan.npy", np.full((1, 2, 2), np.nan))
    assert main(f"fuse --bits 1 -o o.exr {arguments}".split()) == 1
    assert re.fullmatch(f"qishdr: error: .*{message}.*\n", capsys.readouterr().err)
    assert not Path("o.exr").exists()


def test_demo_meets_its_sigma_and_its_command_repeats_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "-o", "my demo"]) == 0
    printed = capsys.readouterr().out
    assert int(re.search(r"scene .* (\d+) dB", printed)[1]) > 100
    assert 0.97 < float(re.search(r"r\.m\.s\. (\S+)", printed)[1]) < 1.05
    assert Path("my demo/demo.png").exists()
    assert main(typed(printed.splitlines()[-1])[1:]) == 0
    np.testing.assert_array_equal(read_image("out.exr"), read_image("my demo/demo.exr"))


@pytest.mark.parametrize(("bits", "shape"), [(1, (30, 45)), (1, (30, 15, 3)), (9, (30, 45))])
def test_simulate_then_fuse_returns_the_image(tmp_path, monkeypatch, capsys, bits, shape):
    monkeypatch.chdir(tmp_path)
    flux = np.geomspace(300, 1e5, 1350).reshape(shape)
    write_image("scene.tif", flux)
    simulate = f"simulate scene.tif --exposures 1ms 20us --frames 400 300 --bits {bits} -o shot"
    assert main(simulate.split()) == 0
    assert main(simulate.split()) == 1
    assert "not an empty folder" in capsys.readouterr().err
    assert main(shlex.split("fuse shot --layers -o o.exr -o o.png --threads 1 --json")) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["brackets"] == [
        {"exposure": 1e-3, "frames": 400},
        {"exposure": 2e-5, "frames": 300},
    ]
    assert report["flux_max"] == read_image("o.exr").max()
    assert 0.9 < np.std((read_image("o.exr") - flux) / read_image("o.exr", layer="sigma")) < 1.2

    assert main(shlex.split("fuse shot/capture.toml --bin 3 -o binned.npy")) == 0
    assert read_image("binned.npy").shape == (10, shape[1] // 3, *shape[2:])
    assert main(shlex.split("fuse shot --read-noise 0 -o o.exr")) == 1
    assert "--read-noise cannot be given with a manifest" in capsys.readouterr().err


def test_saved_brackets_fuse_without_exposures(stacks):
    brackets = [accumulate(frames, t) for t, frames in stacks.items()]
    for name, bracket in zip("ab", brackets, strict=True):
        bracket.save(f"{name}.npz")
    assert main(shlex.split("fuse a.npz b.npz --bits 1 --read-noise 0.25 -o o.tif")) == 0
    np.testing.assert_array_equal(read_image("o.tif"), fuse(brackets, SENSOR).flux)


def test_info_says_how_files_would_be_read(stacks, capsys):
    assert main(["info", "a.npy", "a_packed.npy"]) == 0
    plain, cube = capsys.readouterr().out.split("\n\n")
    assert re.search(r"frames +200\nshape +20 x 21\n(.*\n)*read as +photon counts$", plain)
    assert "--packed" in cube
    assert main(shlex.split("info a_packed.npy --packed --width 21 --json")) == 0
    assert json.loads(capsys.readouterr().out)[0]["shape"] == [20, 21]


def test_ctrl_c_leaves_nothing_behind(stacks, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    write_image("scene.exr", np.ones((4, 4)))
    before = sorted(Path().iterdir())
    monkeypatch.setattr("qishdr.io._manifest.write_manifest", interrupt)
    assert main(shlex.split("simulate scene.exr --exposures 1 --bits 1 -o shot")) == 130
    assert capsys.readouterr().err == "qishdr: interrupted\n"
    assert sorted(Path().iterdir()) == before
