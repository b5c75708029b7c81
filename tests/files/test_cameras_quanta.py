"""Pi Imaging's sparse and multi-bit streams, and visionsim's sets."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from camera_checks import expect, mutated, mutations, outcome, refuse
from qishdr import Sensor, read_bracket, read_burst
from qishdr.io._formats.cameras import pi_sparse

RNG = np.random.default_rng(0)
MARKER = 512 * 512
LIT = [RNG.choice(MARKER, n, replace=False) for n in (30, 0, 0, 200, 1, 63, 64, 9)]
COLOUR = RNG.integers(0, 2, (10, 11, 21, 3), np.uint8)


@pytest.fixture(autouse=True)
def small_pieces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pi_sparse, "_PART_WORDS", 32)


def sparse(lit, marker=MARKER):
    return np.concatenate([[*pixels, marker] for pixels in lit]).astype("<u4").tobytes()


def upright(lit, side=512):
    frames = np.zeros((len(lit), side * side), np.uint8)
    for frame, pixels in zip(frames, lit, strict=True):
        frame[pixels] = 1
    return np.rot90(frames.reshape(-1, side, side), axes=(1, 2))


def test_sparse():
    data, frames = sparse(LIT), upright(LIT)
    for variant in (data, data + b"DONE", data[-4:] + data[:-4]):
        Path("RAW0.bin").write_bytes(variant)
        expect(frames, "RAW0.bin")
    for start in range(len(LIT)):
        expect(frames[start : start + 1], "RAW0.bin", frame_range=(start, start + 1))
    expect(frames, "RAW0.bin", format="spad512")
    Path("RAW1.bin").write_bytes(sparse(LIT[1:3]))
    expect(upright(LIT + LIT[1:3]), ".")
    Path("other.dat").write_bytes(data)
    expect(frames, "other.dat", format="spad512-sparse")


def test_sparse_file_with_the_size_of_a_dense_one():
    lit = [RNG.choice(MARKER, 4095, replace=False) for _ in range(2)]
    Path("RAW0.bin").write_bytes(sparse(lit))
    expect(upright(lit), "RAW0.bin")


def test_sparse_alpha_must_be_named():
    lit = [4 * pixels for pixels in LIT[:4]]
    Path("RAW0.bin").write_bytes(sparse(lit, 4 * MARKER))
    refuse("sparse.*beyond the 262,144 pixels", "RAW0.bin")
    expect(upright(lit, 1024), "RAW0.bin", format="spad-alpha")


def test_dark_dense_frames_are_not_sparse():
    frames = upright(LIT[:3])
    np.packbits(np.rot90(frames, -1, (1, 2))).tofile("RAW0.bin")
    expect(frames, "RAW0.bin")


def test_a_late_sparse_slice_needs_no_earlier_pixels():
    data = sparse(LIT)
    Path("RAW0.bin").write_bytes(data)
    burst = read_burst("RAW0.bin", "1ms")
    Path("RAW0.bin").write_bytes(b"\xff" * 800 + data[800:])
    np.testing.assert_array_equal(np.asarray(burst[5:]), upright(LIT[5:]))
    with pytest.raises(ValueError, match=r"RAW0\.bin: it was rewritten"):
        np.asarray(burst)


def test_sparse_file_that_ends_within_a_frame():
    Path("RAW0.bin").write_bytes(sparse(LIT)[:-4])
    with pytest.warns(UserWarning, match="last sparse frame.*may be cut off"):
        expect(upright(LIT), "RAW0.bin")
    Path("RAW0.bin").write_bytes(sparse(LIT)[:-5])
    refuse("sparse.*cut off", "RAW0.bin")
    expect(upright(LIT[:7]), "RAW0.bin", frame_range=(0, 7))


@given(st.integers(0, len(sparse(LIT))))
def test_a_cut_sparse_file_gives_whole_frames_or_is_named(size):
    if bracket := outcome("RAW0.bin", sparse(LIT)[:size]):
        np.testing.assert_array_equal(bracket.counts, upright(LIT[: bracket.frames]).sum(0))


@given(mutations(len(sparse(LIT))))
def test_a_mutated_sparse_file_is_read_or_named(changes):
    bracket = outcome("RAW0.bin", mutated(sparse(LIT), changes))
    assert bracket is None or abs(bracket.frames - len(LIT)) <= len(changes)


@pytest.mark.parametrize(("dtype", "width"), [("uint8", 4), ("uint8", 512), ("uint16", 64)])
def test_multi_bit_stream(dtype, width):
    frames = RNG.poisson(20 if dtype == "uint8" else 900, (3, 512, width)).astype(dtype)
    Path("a.bin").write_bytes(frames.tobytes() + b"DONE")
    expect(frames, "a.bin", format="spad512", shape=(512, width), dtype=dtype)
    expect(frames, "a.bin", shape=(512, width), dtype=dtype)
    refuse("neither its width nor its depth", "a.bin", format="spad512", dtype=dtype)
    refuse("512 rows", "a.bin", format="spad512", shape=(256, width), dtype=dtype)
    refuse("uint8 or uint16", "a.bin", format="spad512", shape=(512, width), dtype=">u2")
    if width > 4:
        with pytest.warns(UserWarning, match="look like counts"):
            read_bracket("a.bin", "1ms", format="spad512")


@pytest.mark.parametrize("width", [256, 64, 4])
def test_narrow_one_bit_stream(width):
    stored = RNG.random((4096 // width, width, 512)) < 0.3
    Path("RAW0.bin").write_bytes(np.packbits(stored).tobytes() + b"DONE")
    expect(np.rot90(stored, axes=(1, 2)), "RAW0.bin", format="spad512", shape=(512, width))
    with pytest.warns(UserWarning, match="with only a shape"):
        read_bracket("RAW0.bin", 1, shape=(512, width), packed=True)
    refuse("512 rows", "RAW0.bin", format="spad512", shape=(500, width))


@pytest.mark.parametrize("level", [0.03, 0.5])
def test_narrow_frames_that_lie_side_by_side_are_noticed(level):
    scene = level * np.kron(RNG.random((8, 8)), np.ones((64, 64)))
    np.packbits(RNG.random((8, 512, 512)) < scene).tofile("RAW0.bin")
    assert read_bracket("RAW0.bin", "1ms", format="spad512").frames == 8
    np.packbits(RNG.random((16, 256, 512)) < scene[:256]).tofile("RAW0.bin")
    with pytest.warns(UserWarning, match=r"format \(--format\) and shape=\(512, width\)"):
        read_bracket("RAW0.bin", "1ms", format="spad512")
    assert read_bracket("RAW0.bin", "1ms", format="spad512", shape=(512, 512)).frames == 8


def write_shards(stored, own=None, shared=None, order=range(10)):
    Path("set").mkdir(exist_ok=True)
    for shard in range(3):
        np.save(f"set/{shard:04}.npy", stored[4 * shard : 4 * shard + 4].copy("K"))
    frames = [{"file_path": f"{n // 4:04}.npy", "offset": n % 4} | (own or {}) for n in order]
    Path("set/transforms.json").write_text(json.dumps((shared or {}) | {"frames": frames}))


SIZE = {"h": 11, "w": 21, "c": 3}


@pytest.mark.parametrize("axis", [None, 1, 2])
@pytest.mark.parametrize("is_shared", [False, True])
def test_shards(axis, is_shared):
    stored = 255 * COLOUR if axis is None else np.packbits(COLOUR, axis)
    keys = SIZE | {"bitpack_dim": axis}
    write_shards(stored, *((None, keys) if is_shared else (keys, None)))
    expect(COLOUR, "set")
    expect(COLOUR[3:9, 1:5, 2:20], "set/transforms.json", frame_range=(3, 9), crop=(1, 2, 4, 18))


def test_shards_follow_the_index():
    order = [8, 9, 1, 2, 3, 4, 7, 6]
    for stored in (np.packbits(COLOUR, 2), np.asfortranarray(np.packbits(COLOUR, 2))):
        write_shards(stored, {"bitpack_dim": 2}, SIZE, order)
        expect(COLOUR[order], "set")


def test_alpha_and_bitplanes_in_shards():
    with_alpha = np.concatenate([COLOUR, np.ones_like(COLOUR[..., :1])], 3)
    write_shards(np.packbits(with_alpha, 2), {"bitpack_dim": 2}, SIZE | {"c": 4})
    expect(COLOUR, "set")
    write_shards(3 * COLOUR, None, SIZE | {"bitplanes": 7})
    assert read_bracket("set", "1ms").frames == read_bracket("set", "1ms", summed=7).frames == 70
    with pytest.warns(UserWarning, match="summed=7"):
        assert read_bracket("set", "1ms", sensor=Sensor(bits=3)).frames == 10
    with pytest.warns(UserWarning, match="summed=7"):
        assert read_bracket("set", "1ms", summed=9).frames == 90
    write_shards(3 * COLOUR, {"bitplanes": 0}, SIZE)
    refuse("bitplanes", "set")


def test_listed_png_frames():
    Path("set/pictures").mkdir(parents=True)
    for n, frame in enumerate(COLOUR):
        Image.fromarray(255 * frame).save(f"set/pictures/{n}.png")
    frames = [{"file_path": f"pictures/{name}"} for name in ("7.png", "2.png", "5", "3.png")]
    Path("set/transforms.json").write_text(json.dumps({"frames": frames}))
    expect(COLOUR[[7, 2, 5, 3]], "set")
    Path("set/pictures/2.png").unlink()
    refuse("2.png", "set")


def test_bad_sets():
    packed = np.packbits(COLOUR, 2)
    for message, own in [
        ("0000.npy: .*3 columns, but w is 21", {}),
        ("bitpack_dim is 3", {"bitpack_dim": 3}),
        ("0000.npy: .*4 frames.*offset 4", {"bitpack_dim": 2, "offset": 4}),
        ("offset of frame 0", {"bitpack_dim": 2, "offset": -1}),
        ("offset of frame 0", {"bitpack_dim": 2, "offset": None}),
        ("no file_path", {"file_path": None}),
        ("lost.npy: No such file", {"file_path": "lost.npy"}),
    ]:
        write_shards(packed, own, SIZE)
        refuse(message, "set")
    for text in ("[]", '{"frames": [1]}', "[" * 100_000):
        Path("set/transforms.json").write_text(text)
        refuse("transforms.json: ", "set")


@given(st.data())
def test_a_damaged_index_is_read_or_named(data):
    write_shards(np.packbits(COLOUR, 2), {"bitpack_dim": 2}, SIZE)
    text = Path("set/transforms.json").read_bytes()
    assert outcome("set/transforms.json", text[: data.draw(st.integers(0, len(text) - 1))]) is None
    changed = mutated(text, data.draw(mutations(len(text))))
    bracket = outcome("set/transforms.json", changed, named="set")
    assert bracket is None or bracket.frames == len(COLOUR)


@pytest.mark.parametrize("suffix", [".nxs", ".he5", ".nc"])
def test_other_names_for_hdf5(suffix):
    with h5py.File(f"a{suffix}", "w") as file:
        file["frames"] = COLOUR[..., 0]
    expect(COLOUR[..., 0], f"a{suffix}")
