"""PNG frames, and what lies beside frames in a folder."""

import os
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from qishdr import read_bracket
from qishdr.io._paths import expand

FRAMES = np.random.default_rng(0).integers(0, 8, (6, 10, 21), np.uint8)
BITS = FRAMES & 1


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def expect(frames, path=".", **options):
    bracket = read_bracket(path, 1, **options)
    np.testing.assert_array_equal(bracket.counts, frames.sum(0))
    assert bracket.frames == len(frames)


def refuse(message, path=".", **options):
    with pytest.raises(ValueError, match=message):
        read_bracket(path, 1, **options)


def write(frames, palette=None, **options):
    for n, frame in enumerate(frames):
        image = Image.fromarray(frame)
        if palette:
            image.putpalette(palette)
        image.save(f"{n}.png", **options)


def texts(keys, form="tEXt"):
    info = PngInfo()
    for key, value in keys.items():
        if form == "iTXt":
            info.add_itxt(key, value, "en", zip=True)
        else:
            info.add_text(key, value, zip=form == "zTXt")
    return info


@pytest.mark.parametrize("white", [True, np.uint8(255), np.uint16(65535)])
def test_white_is_one_photon_at_any_depth(white):
    write(BITS.astype(bool) * white)
    expect(BITS)


def test_mixed_depths():
    write([BITS[0].astype(bool), *(255 * BITS[1:])])
    refuse("mixed depths, 1-bit and 8-bit")
    write([FRAMES[0], *FRAMES[1:].astype(np.uint16)])
    expect(FRAMES)


def test_alpha_is_not_light():
    write(np.stack([FRAMES, BITS], -1))
    expect(FRAMES)
    write(FRAMES, transparency=3)
    expect(FRAMES)
    write(np.stack([FRAMES, BITS, FRAMES, BITS], -1))
    expect(np.stack([FRAMES, BITS, FRAMES], -1))


def test_palettes():
    write(1 - BITS, [255, 255, 255, 0, 0, 0], transparency=0)
    expect(BITS)
    write(7 - FRAMES, np.repeat(range(7, -1, -1), 3).tolist())
    expect(FRAMES)
    write(BITS[:1], [0, 0, 0, 1, 2, 3])
    colour = np.concatenate([BITS[:1, ..., None] * [1, 2, 3], np.stack([FRAMES[1:]] * 3, -1)])
    with pytest.warns(UserWarning, match="colour palette"):
        expect(colour)


@pytest.mark.parametrize("form", ["tEXt", "zTXt", "iTXt"])
def test_different_integration_times(form):
    write(FRAMES, pnginfo=texts({"Integration time": "20 µs"}, form))
    write(FRAMES[:2], pnginfo=texts({"Integration time": "0.020ms"}, form))
    expect(FRAMES)
    write(FRAMES[:1], pnginfo=texts({"Integration time": "1.5"}, form))
    with pytest.warns(UserWarning, match="different exposures"):
        expect(FRAMES)
    expect(FRAMES[1:], frame_range=(1, 6))


def test_text_after_the_pixels():
    write(FRAMES, pnginfo=texts({"Integration time": "1ms"}))
    write(FRAMES[:1])
    data, chunk = Path("0.png").read_bytes(), b"tEXtIntegration time\x002ms"
    chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    Path("0.png").write_bytes(data[:-12] + chunk + data[-12:])
    with pytest.warns(UserWarning, match="different exposures"):
        expect(FRAMES)


def test_gate_steps_are_an_axis():
    for n, frame in enumerate(FRAMES):
        keys = {"Mode": "Gated", "Gate steps": "2", "Gate step": str(n % 2)}
        Image.fromarray(frame).save(f"IMG{n // 2:05}-{n % 2:04}.png", pnginfo=texts(keys))
    refuse(r"time \(3\), gate \(2\).*select")
    expect(FRAMES[1::2], select={"gate": 1})
    expect(FRAMES[1::2], "*-0001.png")
    with pytest.warns(UserWarning, match="2 gate steps are read as frames"):
        expect(FRAMES[:2], "IMG00000-*")
    Path("IMG00002-0001.png").unlink()
    expect(FRAMES[::2], select={"gate": 0})
    refuse(r"frame_range=\(0, 2\)", select={"gate": 1})


def test_only_the_files_of_a_range_are_decoded_and_once(monkeypatch):
    write(FRAMES)
    calls, decode = [], imagecodecs.png_decode
    monkeypatch.setattr(imagecodecs, "png_decode", lambda data: calls.append(data) or decode(data))
    expect(FRAMES[3:], frame_range=(3, 6), threads=2)
    assert sorted(calls) == sorted(Path(f"{n}.png").read_bytes() for n in (3, 4, 5))


def test_a_range_may_leave_out_a_cut_file():
    write(FRAMES)
    os.truncate("5.png", 60)
    refuse(r"^5\.png: it is cut off")
    refuse(r"^5\.png: it is cut off", frame_range=(2, 6))
    expect(FRAMES[:5], frame_range=(0, 5))


def test_animations_are_refused():
    write(FRAMES[:1], save_all=True, append_images=[Image.fromarray(FRAMES[1])])
    refuse("animated")


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(share=st.floats(0, 1, exclude_max=True), byte=st.none() | st.integers(0, 255))
def test_a_cut_or_mutated_file_is_right_or_named(share, byte):
    write(FRAMES[:1], np.repeat(range(8), 3).tolist(), pnginfo=texts({"Gate step": "1"}, "zTXt"))
    data = Path("0.png").read_bytes()
    place = int(share * len(data))
    rest = b"" if byte is None else bytes([byte]) + data[place + 1 :]
    Path("0.png").write_bytes(data[:place] + rest)
    try:
        expect(FRAMES[:1])
    except ValueError as error:
        assert str(error).startswith("0.png: ")


def test_folders_keep_data_sets_whole_and_skip_what_is_beside_frames():
    kept = ["a.zarr.zip", "b.dcimg", "c.zarr/zarr.json", "d/transforms.json", "e.json/0.png"]
    beside = ["NDTiff.index", "a.companion.ome", "camera.ini", "notes.txt", "dcr.mat"]
    for name in (*kept, *beside, "d/0000.npy"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("x")
    wanted = [Path(name) for name in (*kept[:2], "c.zarr", "d", kept[-1])]
    assert expand(".") == expand("*") == wanted
    assert expand("*/transforms.json") == [Path("d/transforms.json")]
    assert expand("*.ome") == [Path("a.companion.ome")]
