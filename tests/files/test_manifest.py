import numpy as np
import pytest

from qishdr import Sensor, read_capture
from qishdr._frames import chunks

FRAMES = np.random.default_rng(0).integers(0, 4, (23, 4, 5), np.uint8)
MANIFEST = """version = 1

[sensor]
bits = 2
read_noise = 0.25

[[bracket]]
files = "data/nüll.npy"
exposure = "10 µs"
frame_range = [3, 9]
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data/nüll.npy", FRAMES)

    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "capture.toml").write_bytes(text.encode(encoding))
        return read_capture(tmp_path)

    return write_and_read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("files", ['"data/nüll.npy"', r"'data\nüll.npy'", r'[".\\data\\*.npy"]'])
def test_manifests_as_people_save_them(load, encoding, newline, files):
    capture = load(MANIFEST.replace('"data/nüll.npy"', files).replace("\n", newline), encoding)
    (bracket,) = capture.brackets
    assert (capture.sensor, bracket.exposure) == (Sensor(bits=2, read_noise=0.25), 1e-5)
    np.testing.assert_array_equal(bracket.counts, FRAMES[3:9].sum(0))


@pytest.mark.parametrize("run", [1, 2, 5])
def test_one_stream_that_cycles_through_exposures(load, run, monkeypatch):
    monkeypatch.setattr(chunks, "MAPPED_BYTES", 140)
    stream = f'files = ["data", "data"]\nexposures = [1, "1ms", "1us"]\nrun_length = {run}\n'
    capture = load(MANIFEST[: MANIFEST.index("files")] + stream + "frame_range = [4, 45]")
    index = np.arange(4, 45)
    assert [bracket.exposure for bracket in capture.brackets] == [1, 1e-3, 1e-6]
    for m, bracket in enumerate(capture.brackets):
        own = FRAMES[index[index // run % 3 == m] % 23]
        np.testing.assert_array_equal(bracket.counts, own.sum(0))
        assert bracket.frames == len(own)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "", "version = 1"),
        ("version = 1", "version = 2", "upgrade qishdr"),
        ("read_noise", "readnoise", "did you mean 'read_noise'"),
        ("exposure", "exposur", r"\[\[bracket\]\] 1.*did you mean 'exposure'"),
        ("[[bracket]]", "[[brackets]]", "did you mean 'bracket'"),
        ("[[bracket]]", "[bracket]", "double brackets"),
        ('exposure = "10 µs"', "", "exposure is missing"),
        ('"10 µs"', "0,001", "line 9.*decimal comma"),
        ('"10 µs"', '"0,01 ms"', "decimal point"),
        ('"10 µs"', "10us", "in quotes"),
        ('"10 µs"', "-1", "exposure must be"),
        ("data/n", r"data\n", "backslash"),
        ("data/n", r"data\q", "backslash"),
        ("bits = 2", 'bits = "2"', "bits must be an integer"),
    ],
)
def test_mistakes_are_named(load, old, new, message):
    with pytest.raises(ValueError, match=f"capture.toml.*{message}"):
        load(MANIFEST.replace(old, new))


def test_a_legacy_code_page_is_refused(load):
    with pytest.raises(ValueError, match=r"line 8.*save it as UTF-8"):
        load(MANIFEST, "cp1252")


def test_frames_deeper_than_the_sensor_name_their_file(load):
    with pytest.raises(ValueError, match=r"nüll\.npy.*value 3.*max_count of 1"):
        load(MANIFEST.replace("bits = 2", "bits = 1"))
