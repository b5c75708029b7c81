"""`qishdr video`, and the demo's film."""

import json
import shlex
import subprocess
import sys
import zlib
from pathlib import Path

import av
import h5py
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from moving_scenes import ONE_BIT, panned, shoot, texture
from qishdr import Burst, HDRImage, motion
from qishdr.cli import main
from qishdr.io import read_image
from systems import needs_a_size_limit, room_for, typed

EXPOSURES = [1.0, 0.25]
FRAMES = shoot(panned((31, 47), 200, 8), exposures=EXPOSURES)
IMAGES = list(motion.video(Burst(FRAMES, EXPOSURES), ONE_BIT, every=40, window=120))
FLUX = np.array([image.flux for image in IMAGES])
COMMAND = "video a.npy --exposures 1 0.25 --bits 1 --read-noise 0.25 --every 40 --window 120"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", FRAMES)


def video(flags):
    return main(shlex.split(f"{COMMAND} {flags}"))


def sequence(folder="film"):
    return np.array([read_image(file) for file in sorted(Path(folder).iterdir())])


def pictures(path):
    with av.open(path) as film:
        return np.array([frame.to_ndarray(format="rgb24") for frame in film.decode(video=0)])


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("film", "film/000004.exr"),
        ("f.exr", "f_000004.exr"),
        ("film/f.###.exr", "film/f.004.exr"),
        ("f%02d.exr", "f04.exr"),
    ],
)
def test_a_numbered_sequence(name, last, capsys):
    assert video(f"-o '{name}' --layers --json") == 0
    assert json.loads(capsys.readouterr().out)["images"] == len(list(Path().rglob("*.exr"))) == 5
    np.testing.assert_array_equal(read_image(last), FLUX[4])
    np.testing.assert_array_equal(read_image(last, layer="coverage"), IMAGES[4].coverage)


def test_stacks_hold_the_flux_and_each_images_time():
    assert video("-o f.zarr -o f.h5 -o f.tif --layers") == 0
    at = [20, 60, 100, 140, 180]
    with h5py.File("f.h5") as file:
        for stack in (file, zarr.open_group("f.zarr", mode="r")):
            np.testing.assert_array_equal(stack["flux"][:], FLUX)
            np.testing.assert_array_equal(stack["sigma"][:], [image.sigma for image in IMAGES])
            assert stack["at"][:].tolist() == stack["time"][:].tolist() == at
            assert stack["time"].attrs["units"] == "frames"
            assert stack.attrs["qishdr_video"] == 1
    with tifffile.TiffFile("f.tif") as file:
        np.testing.assert_array_equal(file.asarray(), FLUX)
        assert file.shaped_metadata[0]["time"] == at
        assert file.shaped_metadata[0]["qishdr_video"] == 1


def test_a_readout_time_gives_seconds():
    assert video("-o f.h5 --readout 0.5") == 0
    with h5py.File("f.h5") as file:
        # A cycle takes 2.25 s, and each image shows the middle of a frame of 1 s.
        np.testing.assert_allclose(file["time"][:], file["at"][:] / 2 * 2.25 + 0.5)
        assert file["time"].attrs["units"] == "seconds"


@pytest.mark.filterwarnings("ignore::qishdr.QishdrWarning")
def test_summed_mosaics_take_the_flags_of_fuse():
    flags = "--no-align --bin 2 --bayer RGGB --white-balance grey -o f.tif -o film -o f.mp4"
    assert video(flags) == 0
    assert sequence().shape == (5, 14, 22, 3)
    np.testing.assert_array_equal(tifffile.imread("f.tif"), np.moveaxis(sequence(), -1, 1))


def test_an_mp4_is_ordinary_h264_of_the_pictures():
    assert video("-o f.mp4 --fps 12.5") == 0
    with av.open("f.mp4") as film:
        codec = film.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt, codec.width, codec.height) == ("h264", "yuv420p", 48, 32)
        assert film.streams.video[0].average_rate == 12.5
    shown = pictures("f.mp4")
    assert len(shown) == 5
    assert abs(shown[0, :31, :47, 1] - IMAGES[0].preview().astype(int)).mean() < 6


@pytest.mark.parametrize("tone_map", ["log", "local"])
def test_the_tone_map_is_steady_and_follows_the_light_slowly(tone_map):
    light = np.repeat([0.1, 0.4], [600, 1200])
    np.save("a.npy", shoot(texture((64, 64)) ** 2 * light[:, None, None], exposures=EXPOSURES))
    assert video(f"-o f.mp4 --no-align --window 40 --fps 10 --tone-map {tone_map}") == 0
    means = pictures("f.mp4").mean((1, 2, 3))
    assert np.ptp(means[:15]) < 5
    assert means[15] > means[14] + 20
    assert (abs(np.diff(means[15:])) < 10).all()
    assert means[-1] < means[15] - 15


def stop_at(monkeypatch, frame):
    save = HDRImage.save

    def stopping(image, *arguments, **options):
        if image.at == frame:
            raise KeyboardInterrupt
        save(image, *arguments, **options)

    monkeypatch.setattr(HDRImage, "save", stopping)


def test_a_rerun_goes_on_after_an_interruption(monkeypatch, capsys):
    with monkeypatch.context() as patches:
        stop_at(patches, 140)
        assert video("-o film -o f.h5 -o f.mp4 -o f.zarr -o f.tif") == 130
    assert sorted(path.name for path in Path().iterdir()) == ["a.npy", "film"]
    np.testing.assert_array_equal(sequence(), FLUX[:3])
    assert video("-o film") == 1
    assert "has 3 images already; give --resume" in capsys.readouterr().err

    stamp = Path("film/000001.exr").stat().st_mtime_ns
    Path("film/000002.exr").write_bytes(Path("film/000002.exr").read_bytes()[:-9])
    assert video("-o film --resume --json") == 0
    assert json.loads(capsys.readouterr().out)["kept"] == 2
    assert Path("film/000001.exr").stat().st_mtime_ns == stamp
    np.testing.assert_array_equal(sequence(), FLUX)
    assert video("-o film --resume") == 0


def test_another_videos_images_are_not_resumed(capsys):
    assert video("-o film") == 0
    for flags in ("--layers", "--every 50", "--dark-current 0.01", "--compression fast"):
        assert video(f"-o film --resume {flags}") == 1
        assert "made from other frames or with other options" in capsys.readouterr().err
    assert video("-o film --overwrite --every 100") == 0
    assert len(sequence()) == 2


def begin_as_another_version(monkeypatch, flags=""):
    with monkeypatch.context() as patches:
        # Its length differs from any release's, which moves every chunk in the file.
        patches.setattr("qishdr._core.version", lambda: "0.1.99.dev1")
        stop_at(patches, 140)
        assert video(f"-o film {flags}") == 130


@pytest.mark.parametrize("flags", ["", "--layers --compression small"])
def test_another_versions_images_are_resumed_if_they_are_the_same(flags, monkeypatch):
    begin_as_another_version(monkeypatch, flags)
    assert video(f"-o film --resume {flags}") == 0
    assert b"0.1.99.dev1" in Path("film/000002.exr").read_bytes()
    np.testing.assert_array_equal(sequence(), FLUX)
    assert video(f"-o film --resume {flags}") == 0


@pytest.mark.parametrize(
    ("old", "new"),
    [(FLUX[2, -1].tobytes(), bytes(4 * 47)), (b"mle", b"snr")],
    ids=["pixels", "facts"],
)
def test_another_version_is_named_if_its_pixels_or_facts_differ(old, new, monkeypatch, capsys):
    begin_as_another_version(monkeypatch)
    last = Path("film/000002.exr")
    last.write_bytes(last.read_bytes().replace(old, new))
    assert video("-o film --resume") == 1
    assert "000002.exr was written by qishdr 0.1.99.dev1" in capsys.readouterr().err
    assert len(sequence()) == 3


def test_an_image_that_cannot_be_decoded_is_not_resumed(capfd):
    assert video("-o film --compression fast") == 0
    last = Path("film/000004.exr")
    last.write_bytes(last.read_bytes()[:-50] + bytes(50))
    capfd.readouterr()
    assert video("-o film --compression fast --resume --json") == 1
    assert (
        f"resume: {Path('film/000004.exr')}"
        in json.loads(capfd.readouterr().out)["error"]["message"]
    )


@pytest.mark.parametrize("level", [0, 9])
def test_resuming_does_not_depend_on_how_the_pixels_were_deflated(level, monkeypatch):
    with monkeypatch.context() as patches:
        patches.setattr(
            "qishdr._files.deflate.zlib_stream", lambda data, _: zlib.compress(data, level)
        )
        assert video("-o film --compression fast") == 0
    assert video("-o film --compression fast --resume") == 0


def test_a_damaged_input_can_be_mended_and_resumed(capsys):
    damaged = FRAMES.copy()
    damaged[170, 3, 3] = 7
    np.save("a.npy", damaged)
    assert video("-o film") == 1
    assert "the value 7" in capsys.readouterr().err
    np.testing.assert_array_equal(sequence(), FLUX[:3])
    np.save("a.npy", FRAMES)
    assert video("-o film --resume") == 0
    np.testing.assert_array_equal(sequence(), FLUX)


@pytest.mark.parametrize("output", ["film", "f.h5", "f.tif", "f.zarr", "f.mp4"])
@needs_a_size_limit
def test_a_full_disk_leaves_no_part_of_a_file(output):
    words = [sys.executable, "-B", "-m", "qishdr", *shlex.split(COMMAND), "-o", output]
    with room_for(2000):
        run = subprocess.run(words, capture_output=True, text=True)
    assert run.returncode == 1
    assert run.stderr.splitlines()[-1].startswith("qishdr: error: cannot write")
    assert [path.name for path in Path().rglob("*") if path.is_file()] == ["a.npy"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o f.avi", "give a folder, or a name that ends in"),
        ("-o a.npy", "is the input"),
        ("-o no/f.mp4", "there is no folder"),
        ("-o f.mp4 --layers", "only EXR, Zarr and HDF5"),
        ("-o f.mp4 --resume", "--resume is for a sequence"),
        ("-o f.mp4 --fps 0", "--fps must be"),
        ("-o film --bin 2", "--no-align"),
        ("-o film --every 0", "every must be from 1"),
        ("-o film --every 201", "every can be at most 200"),
        ("-o film --run-length 90", "lacks the exposure of 250 ms; window=141 works"),
    ],
)
def test_mistakes_are_named_and_write_nothing(flags, message, capsys):
    assert video(flags) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["a.npy"]


def test_the_demo_writes_a_film_and_a_command_that_runs(capsys, monkeypatch):
    monkeypatch.setattr("qishdr.cli._demo._INSTANTS", 25)
    assert main(["demo", "--video", "-o", "d"]) == 0
    with Image.open("d/video.gif") as film:
        assert (film.n_frames, film.size) == (4, (384, 256))
    assert main([*typed(capsys.readouterr().out.splitlines()[-1])[1:], "--no-align"]) == 0
    assert len(list(Path("film").iterdir())) == 4


def test_earlier_outputs_go_only_when_all_the_new_ones_can_be_written(capsys):
    assert video("-o run_0.5/ -o a.zarr") == 0
    assert video("-o a.zarr") == 1
    assert "give --overwrite" in capsys.readouterr().err
    Path("other.zarr").mkdir()
    Path("other.zarr/notes.txt").write_text("mine")
    assert video("-o run_0.5/ -o other.zarr --overwrite") == 1
    np.testing.assert_array_equal(sequence("run_0.5"), FLUX)
    assert video("-o a.zarr --overwrite --every 100") == 0
    assert zarr.open("a.zarr")["flux"].shape[0] == 2
    assert not list(Path().glob(".qishdr*"))


def test_resuming_checks_the_files_after_a_gap(capsys):
    assert video("-o film") == 0
    Path("film/000000.exr").unlink()
    assert video("-o film --resume --layers") == 1
    assert "cannot resume" in capsys.readouterr().err


def test_an_error_names_only_the_output_that_failed(monkeypatch, capsys):
    def fail(*_, **__):
        raise OSError("cannot write film/000000.exr: no room")

    monkeypatch.setattr(HDRImage, "save", fail)
    assert video("-o a.h5 -o film -o b.tif") == 1
    assert capsys.readouterr().err.count("cannot write") == 1
    assert sorted(path.name for path in Path().iterdir()) == ["a.npy", "film"]
