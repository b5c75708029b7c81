"""A colour matrix, in Python, in manifests and on the command line."""

import pickle
from pathlib import Path

import numpy as np
import OpenEXR
import pytest

import qishdr
from moving_scenes import panned, shoot
from qishdr import Bracket, Sensor, fuse
from qishdr._colour.mosaics import sample
from qishdr.cli import main

MATRIX = np.array([[1.7, -0.5, -0.2], [-0.3, 1.6, -0.3], [0.1, -0.6, 1.5]])
BALANCE = (2, 1, 1.5)
SENSOR = Sensor(bits=8)
TINT = np.array([10.0, 30, 15])
WORDS = " ".join(map(str, MATRIX.ravel()))


def image_of(scene, bayer=None):
    return fuse([qishdr.simulate_bracket(scene, SENSOR, 1, 20, seed=0, bayer=bayer)], SENSOR)


@pytest.mark.parametrize("bayer", [None, "GBRG"])
def test_the_matrix_follows_the_balance(bayer):
    hdr = image_of(np.full((20, 30, 3), TINT), bayer)
    before = hdr.flux.copy()
    balanced = hdr.demosaic(white_balance=BALANCE)
    both = hdr.demosaic(white_balance=BALANCE, matrix=MATRIX)
    np.testing.assert_allclose(both.flux, balanced.flux @ MATRIX.T, rtol=1e-5)
    np.testing.assert_allclose(both.flux.mean((0, 1)), MATRIX @ (TINT * BALANCE), rtol=0.03)
    assert np.array_equal(hdr.flux, before)
    for same in (
        balanced.demosaic(matrix=MATRIX.ravel()),
        hdr.demosaic(matrix=MATRIX).demosaic(white_balance=BALANCE),
        both.demosaic(matrix=MATRIX),
        pickle.loads(pickle.dumps(both)),
    ):
        assert np.array_equal(same.flux, both.flux)
        assert np.array_equal(same.sigma, both.sigma)


def test_sigma_is_the_scatter_of_the_converted_colours():
    hdr = image_of(np.full((100, 100, 3), TINT)).demosaic(white_balance=BALANCE, matrix=MATRIX)
    np.testing.assert_allclose(hdr.flux.std((0, 1)), hdr.sigma.mean((0, 1)), rtol=0.03)


@pytest.mark.parametrize("folded", [False, True])
def test_clipped_lamps_stay_white(folded):
    """Whether all colours are full or only green, and wherever the balance is given."""
    scene = np.full((20, 30, 3), 1e4)
    scene[:, 15:] = 420 / np.array(BALANCE) * [1, 1, 0.8]
    options = (
        {"matrix": MATRIX * BALANCE} if folded else {"matrix": MATRIX, "white_balance": BALANCE}
    )
    hdr = image_of(scene, "RGGB").demosaic(**options)
    np.testing.assert_allclose(hdr.flux[:, :10] / hdr.flux[:, :10, :1], 1, rtol=1e-4)
    assert hdr.saturated.all()
    red, green, _ = hdr.flux[:, 20:].mean((0, 1))
    assert green > 0.95 * red


def test_an_exr_file_states_its_primaries_only_with_a_matrix(tmp_path):
    hdr = image_of(np.full((8, 8, 3), TINT), "RGGB")
    hdr.demosaic().save(tmp_path / "own.exr")
    hdr.demosaic(matrix=MATRIX).save(tmp_path / "true.exr")
    assert "chromaticities" not in OpenEXR.File(str(tmp_path / "own.exr")).header()
    stated = OpenEXR.File(str(tmp_path / "true.exr")).header()["chromaticities"]
    np.testing.assert_allclose(stated, [0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329], 1e-6)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.eye(4), "3 rows of 3"),
        (np.ones((3, 3)), "no inverse"),
        (np.full((3, 3), np.nan), "matrix must hold"),
        (-np.eye(3), "makes white from no light"),
        ("srgb", "matrix"),
    ],
)
def test_a_wrong_matrix_is_refused(matrix, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        image_of(np.full((8, 8, 3), TINT), "RGGB").demosaic(matrix=matrix)


def test_a_grey_image_takes_no_matrix():
    with pytest.raises(ValueError, match="not a mosaic"):
        fuse([Bracket(np.ones((4, 4), "u2"), 1, 1)], SENSOR).demosaic(matrix=MATRIX)


@pytest.fixture
def manifest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    views = [sample(view[..., None] * TINT, "RGGB") for view in panned((32, 48), 40)]
    np.save("a.npy", shoot(np.array(views), SENSOR))
    text = 'version = 1\n[sensor]\nbits = 8\n[[bracket]]\nfiles = "a.npy"\nexposure = 1\n'
    Path("grey.toml").write_text(text)
    Path("plain.toml").write_text(text := text + 'bayer = "RGGB"\n')
    colour = f"[colour]\nwhite_balance = {list(BALANCE)}\nmatrix = {MATRIX.tolist()}\n"
    Path("capture.toml").write_text(text + colour)
    Path("loose.toml").write_text(text + f"matrix = {MATRIX.tolist()}\n")
    Path("no_bayer.toml").write_text(Path("grey.toml").read_text() + colour)


@pytest.mark.usefixtures("manifest")
@pytest.mark.parametrize(
    ("line", "output"),
    [
        ("fuse capture.toml --motion -o out.exr", "out.exr"),
        (
            f"fuse plain.toml --motion --white-balance 2 1 1.5 --matrix {WORDS} -o out.exr",
            "out.exr",
        ),
        ("batch capture.toml --motion -o out", "out/*.exr"),
        ("video capture.toml --every 40 -o out/", "out/*.exr"),
    ],
)
def test_flags_and_manifests_give_what_python_does(line, output):
    assert main([*line.split(), "--scale", "2"]) == 0
    capture = qishdr.io.open_capture("capture.toml")
    wanted = qishdr.motion.fuse(capture.burst, capture.sensor, scale=2).demosaic(**capture.colour)
    assert capture.colour == {"white_balance": list(BALANCE), "matrix": MATRIX.tolist()}
    (file,) = Path().glob(output)
    assert np.array_equal(qishdr.io.read_image(file), wanted.flux)


@pytest.mark.usefixtures("manifest")
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plain.toml --matrix 1 0 0", "nine numbers"),
        (f"grey.toml --matrix {WORDS}", "give its --bayer"),
        (f"plain.toml --keep-mosaic --matrix {WORDS}", "cannot go with --keep-mosaic"),
        ("plain.toml --keep-mosaic --motion --scale 1", "cannot go with --keep-mosaic"),
        ("plain.toml --scale 2", "needs --motion"),
        ("plain.toml --motion --scale 5", "--scale"),
        ("loose.toml", "a table of its own: [colour]"),
        ("no_bayer.toml", "not in colour"),
    ],
)
def test_the_command_names_what_does_not_fit(line, cause, capsys):
    assert main(["fuse", *line.split(), "-o", "out.exr"]) != 0
    assert cause in capsys.readouterr().err
    assert not Path("out.exr").exists()
