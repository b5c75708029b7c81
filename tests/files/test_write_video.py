"""`io.write_video`, beside what the command writes."""

import h5py
import numpy as np
import pytest

import outputs
import qishdr
from moving_scenes import ONE_BIT, panned, shoot
from qishdr import Burst, motion
from qishdr.cli import main
from qishdr.io import read_image, write_video

FRAMES = shoot(panned((24, 32), 120, 0), exposures=[1, 0.2])


def images():
    return motion.video(
        Burst(FRAMES, [1, 0.2], readout=0.5), ONE_BIT, every=40, window=60, align=False
    )


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["a.zarr", "a.h5", "a.tif", "a.mp4", "a_##.exr"])
def test_it_writes_what_the_command_writes(name, tmp_path):
    layers = not name.endswith((".tif", ".mp4"))
    np.save("in.npy", FRAMES)
    for door in ("command", "python"):
        (tmp_path / door).mkdir()
    flags = "--exposures 1 0.2 --readout 0.5 --bits 1 --read-noise 0.25 --every 40 --window 60"
    assert (
        main(f"video in.npy {flags} --no-align -o command/{name}{' --layers' * layers}".split())
        == 0
    )
    write_video(f"python/{name}", images(), layers=layers)
    ours, theirs = (sorted((tmp_path / door).iterdir()) for door in ("python", "command"))
    assert [path.name for path in ours] == [path.name for path in theirs] != []
    np.testing.assert_equal(*(list(map(outputs.contents, paths)) for paths in (ours, theirs)))


def test_images_that_are_of_no_video():
    stills = [qishdr.fuse(Burst(FRAMES[n::6], 1).brackets(), ONE_BIT) for n in (0, 2, 4)]
    write_video("a.h5", stills, interval=0.9)
    with h5py.File("a.h5") as file:
        np.testing.assert_array_equal(file["high"], [hdr.interval(0.9)[1] for hdr in stills])
        assert (file["time"][:].tolist(), file["time"].attrs["units"]) == ([0, 1, 2], "frames")


@pytest.mark.parametrize("name", ["a.zarr", "frames/"])
def test_an_earlier_video_is_replaced_only_on_request(name):
    write_video(name, images())
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_video(name, images())
    write_video(name, list(images())[2:], overwrite=True)
    found = (
        read_image("frames/000000.exr")
        if "/" in name
        else qishdr.read_burst(name, 1, dataset="flux", gain=1)
    )
    assert len(found) == (24 if "/" in name else 1)


@pytest.mark.parametrize("name", ["a.zarr", "a.h5", "a.tif", "a.mp4"])
def test_a_failure_leaves_no_file(name, tmp_path):
    first = next(images())
    other = qishdr.fuse([qishdr.Bracket([[1]], 2, 1)], ONE_BIT)
    for wrong, message in (
        ([], "no images"),
        ([first, other], "image 1 has shape"),
        ([first, first.flux], "image 1 is a ndarray"),
        (first, "iterable of HDRImage"),
        (map(lambda n: first if n == 0 else int("bad"), range(2)), "invalid literal"),  # noqa: C417
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            write_video(name, wrong)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.avi", {}, "give a folder"),
        ("a.mp4", {"fps": 0}, "fps"),
        ("a.mp4", {"tone_map": "x"}, "tone_map"),
        ("a.mp4", {"layers": True}, "hold the layers"),
        ("a.h5", {"compression": "fast"}, "EXR files"),
        ("no/a.h5", {}, "no folder"),
    ],
)
def test_bad_options_are_refused_before_the_first_image(name, options, message):
    with pytest.raises((OSError, ValueError), match=message):
        write_video(name, map(pytest.fail, "x"), **options)
