"""Our files, opened by the programs that users have."""

import io
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import av
import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

import qishdr
from moving_scenes import ONE_BIT, panned, shoot
from qishdr import Burst, motion
from qishdr._files import tiff_writer
from qishdr.cli import main
from qishdr.io import read_image, write_image, write_video

IMAGEJ = Path("/usr/share/java/ij.jar")
FRAMES = shoot(panned((24, 32), 120, 0), exposures=[1, 0.2])
#: A cycle takes 2.2 s.
TIMES = 22.5 + 44 * np.arange(3)
# Other packages' warnings about their own dependencies are not our concern here.
third_party = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore:numpy.ndarray size changed"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def video(channels=0, readout=0.5, **options):
    frames = FRAMES
    if channels:
        frames = np.stack([np.roll(FRAMES, 5 * c, 2) for c in range(channels)], -1)
    burst = Burst(frames, [1, 0.2], readout=readout)
    return list(motion.video(burst, ONE_BIT, every=40, align=False, **options))


def flux_of(images):
    return np.array([image.flux for image in images])


def planes_of(images):
    """(T, C, H, W)"""
    return np.moveaxis(np.array([np.atleast_3d(image) for image in images]), -1, 1)


@pytest.mark.skipif(
    not (IMAGEJ.exists() and shutil.which("javac")), reason="needs libij-java and a JDK"
)
def test_imagej_opens_every_tiff():
    wanted = {}
    for channels in (0, 1, 2, 3):
        images, count = video(channels), max(channels, 1)
        layout = f"1 {count} {str(count > 1).lower()}"
        write_video(name := f"film{channels}.tif", images)
        wanted[name] = (f"3 {layout} 44.0 sec", planes_of(images))
        for compression in ("none", "fast", "small"):
            images[0].save(name := f"{compression}{channels}.tif", compression=compression)
            wanted[name] = (f"1 {layout} 0.0 sec", planes_of(images[:1]))
    write_video("untimed.tif", video(readout=None))
    wanted["untimed.tif"] = ("3 1 1 false 40.0 frames", planes_of(video()))
    reader = Path(__file__).parents[1] / "helpers" / "ImageJReader.java"
    command = ["java", "-Djava.awt.headless=true", "-cp", IMAGEJ, reader, *wanted]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    for line, (name, (facts, planes)) in zip(lines, wanted.items(), strict=True):
        assert line == facts, name
        np.testing.assert_array_equal(np.fromfile(f"{name}.raw", ">f4"), planes.ravel(), name)


@pytest.mark.parametrize("compression", ["none", "fast"])
@pytest.mark.parametrize("channels", [2, 3, 4, 7])
def test_a_tiff_with_channels_is_read_back_as_it_was(channels, compression):
    image = np.float32(np.random.default_rng(0).integers(0, 9, (5, 3, channels)))
    write_image("a.tif", image, compression=compression)
    np.testing.assert_array_equal(read_image("a.tif"), image)
    np.testing.assert_array_equal(qishdr.read_bracket("a.tif", 1).counts, image)


def test_a_colour_video_as_tiff_states_its_new_format():
    write_video("a.tif", images := video(3))
    with tifffile.TiffFile("a.tif") as file:
        assert (file.series[0].axes, file.shaped_metadata[0]["qishdr_video"]) == ("TCYX", 2)
        np.testing.assert_array_equal(file.asarray(), planes_of(images))
    assert qishdr.read_burst("a.tif", 1, gain=1).shape == (24, 32, 3)


def test_images_at_uneven_times_state_no_interval():
    first, second, third = video()
    write_video("a.tif", [first, third, second])
    with tifffile.TiffFile("a.tif") as file:
        assert file.imagej_metadata["frames"] == 3
        assert "finterval" not in file.imagej_metadata


@pytest.mark.parametrize("shape", [(3000, 2, 2), (1000, 2, 2, 3)])
def test_the_directories_count_towards_the_size_of_a_classic_tiff(shape, monkeypatch):
    def is_big():
        tiff_writer.lay_out_video(Path("a.tif"), shape, {"at": list(range(3000))}, 1, "frames")
        with tifffile.TiffFile("a.tif") as file:
            return file.is_bigtiff

    assert not is_big()
    monkeypatch.setattr(tiff_writer, "_CLASSIC_BYTES", Path("a.tif").stat().st_size)
    assert is_big()


@third_party
@pytest.mark.parametrize("channels", [0, 3])
@pytest.mark.parametrize(
    ("name", "engine"), [("a.h5", "h5netcdf"), ("a.h5", "netcdf4"), ("a.zarr", "zarr")]
)
def test_xarray_opens_a_volume(name, engine, channels):
    xarray = pytest.importorskip("xarray", reason="needs tests/readers.txt")
    write_video(name, images := video(channels, denoise=True), layers=True)
    with xarray.open_dataset(name, engine=engine, decode_timedelta=False) as film:
        assert film.flux.dims == film.sigma.dims == ("time", "y", "x", "channel")[: film.flux.ndim]
        np.testing.assert_array_equal(film.flux, flux_of(images))
        np.testing.assert_allclose(film.time, TIMES)
        assert film["at"].sel(time=66.5, method="nearest") == 60
        assert film.attrs["denoise"]
        assert film.flux.units == "photoelectrons per second per pixel"


@third_party
@pytest.mark.parametrize("channels", [0, 1, 3])
def test_ome_zarr_opens_a_volume(channels):
    pytest.importorskip("ome_zarr", reason="needs tests/readers.txt")
    import zarr
    from ome_zarr.io import parse_url
    from ome_zarr.reader import Reader
    from ome_zarr_models.v05.image import Image as OmeImage

    write_video("a.zarr", images := video(channels), layers=True)
    (node,) = Reader(parse_url("a.zarr"))()
    np.testing.assert_array_equal(node.data[0], (planes_of if channels else flux_of)(images))
    assert node.metadata["axes"][0] == {"name": "time", "type": "time", "unit": "second"}
    ((scale, shift),) = node.metadata["coordinateTransformations"]
    np.testing.assert_allclose(shift["translation"][0] + scale["scale"][0] * np.arange(3), TIMES)
    group = zarr.open_consolidated("a.zarr", mode="r")
    OmeImage.from_zarr(group)  # Validates it against the specification.
    np.testing.assert_array_equal(group["flux"], flux_of(images))


def film(flags="", width=32):
    np.save("in.npy", np.resize(FRAMES, (40, 4, width)))
    return main(
        f"video in.npy --exposures 1 --bits 1 --every 10 --no-align -o a.mp4 {flags}".split()
    )


def test_a_film_states_its_colours_and_takes_a_ratio_as_its_rate():
    assert film("--fps 30000/1001") == 0
    with av.open("a.mp4") as file:
        stream = file.streams.video[0]
        assert stream.average_rate == Fraction(30000, 1001)
        assert (stream.codec_context.color_primaries, stream.codec_context.color_trc) == (1, 13)


@pytest.mark.parametrize("rate", ["1/0", "fast", "30/"])
def test_a_rate_that_is_no_number_is_named(rate, capsys):
    with pytest.raises(SystemExit):
        film(f"--fps {rate}")
    assert "30000/1001" in capsys.readouterr().err


def test_a_film_that_is_too_wide_is_refused(capsys):
    assert film(width=16384) == 0
    Path("a.mp4").unlink()
    assert film(width=16385) == 1
    assert "at most 16,384 pixels a side" in capsys.readouterr().err
    assert not Path("a.mp4").exists()


@pytest.mark.parametrize("tone_map", ["log", "local"])
@pytest.mark.parametrize("colour", [1, [1, 0.6, 0.3]])
def test_ultra_hdr_is_the_picture_with_brighter_highlights(colour, tone_map):
    ramp = np.multiply.outer(np.tile(np.geomspace(1, 1e5, 255), (33, 1)), colour)
    for name in ("a.png", "a.jpg"):
        write_image(name, ramp, tone_map=tone_map)
    data = Path("a.jpg").read_bytes()
    with Image.open("a.png") as picture, Image.open(io.BytesIO(data)) as ordinary:
        profile = io.BytesIO(ordinary.info["icc_profile"])
        in_srgb = ImageCms.profileToProfile(ordinary, profile, ImageCms.createProfile("sRGB"))
        wanted, shown = (np.asarray(one.convert("RGB"), float) for one in (picture, in_srgb))
    assert np.abs(shown - wanted).mean() < 1.5
    # In linear light, where an ordinary screen's white is 1.
    light = imagecodecs.ultrahdr_decode(data)[16, :, 0].astype(float)
    linear = ((wanted[16, :, 0] / 255 + 0.055) / 1.055) ** 2.4
    shadows = (linear > 0.02) & (linear < 0.1)
    np.testing.assert_allclose(light[shadows], linear[shadows], rtol=0.3)
    assert light[-8:].mean() > 2 * linear[-1]
    assert (np.diff(light[:200:20]) > 0).all()


@pytest.mark.parametrize("shape", [(7, 20), (8, 8193)])
def test_ultra_hdr_names_its_limits(shape):
    with pytest.raises(ValueError, match="from 8 to 8,192 pixels"):
        write_image("a.jpeg", np.ones(shape))
    write_image("a.jpeg", np.zeros(np.clip(shape, 8, 8192)))
    with Image.open("a.jpeg") as picture:
        assert np.max(picture) <= 2
