"""Choosing the frames among a file's axes and series, and files that change while they are read."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import qishdr
from qishdr import read_bracket
from qishdr._frames import chunks, tally
from qishdr.cli import main
from qishdr.cli._scene import night_desk
from systems import harms_an_open_file, needs

RNG = np.random.default_rng(0)
FRAMES = RNG.integers(0, 4, (12, 10, 21), np.uint8)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(array, **options):
    np.save("a.npy", array)
    return read_bracket("a.npy", 1, **options)


@pytest.mark.parametrize(
    "index",
    [np.s_[None], np.s_[:, None], np.s_[:, None, None], np.s_[None, :, None], np.s_[None, None]],
)
def test_axes_of_length_one_are_dropped(index):
    np.testing.assert_array_equal(read(FRAMES[index]).counts, FRAMES.sum(0))


@pytest.mark.parametrize("shape", [(9, 1, 16), (9, 8, 16, 1), (9, 8, 16, 6), (9, 2, 16, 3)])
def test_lines_and_colours_are_still_images(shape):
    assert read(np.ones(shape, bool)).shape == shape[1:]


def test_channels_are_not_rows_or_frames():
    both = np.stack([FRAMES, 3 - FRAMES], 1)
    with pytest.raises(ValueError, match=r"time \(12\), channel \(2\).*--select channel=0"):
        read(both)
    np.testing.assert_array_equal(read(both, select={"C": 1}).counts, (3 - FRAMES).sum(0))
    colour = np.moveaxis(both, 1, -1)
    np.testing.assert_array_equal(read(colour, select={"channel": 0}).counts, FRAMES.sum(0))
    with pytest.warns(UserWarning, match="2 channels are read as frames"):
        assert read(both, select={"time": 5}).frames == 2


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ({"channel": 1}, "no axis 'channel'.*time"),
        ({"time": 12}, "from 0 to 11"),
        ({"time": -1}, "from 0"),
        ({"x": 0}, "no axis 'x'"),
        ({"t": 0, "time": 0}, "twice"),
        ({"series": 1}, "from 0 to 0"),
        ({"channel": "red"}, "must be an integer"),
        ("channel=1", "must map axes"),
    ],
)
def test_a_bad_selection_is_named(select, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(FRAMES, select=select)


def test_a_map_is_not_taken_for_frames_that_could_not_be_read():
    np.savez("a.npz", dark=FRAMES[0], shot={"frames": FRAMES})
    with pytest.raises(ValueError, match=r"cannot be found.*shot holds pickled"):
        read_bracket("a.npz", 1)


def test_info_lists_the_axes_the_choice_and_the_other_choices(capsys):
    np.savez("a.npz", both=np.stack([FRAMES, FRAMES], 1), dark=FRAMES[0])
    assert main(["info", "a.npz"]) == 0
    printed = capsys.readouterr().out
    assert "0: both (time 12, channel 2, y 10, x 21)" in printed
    assert "--select channel=0" in printed
    assert main(["info", "a.npz", "--select", "channel=1", "--json"]) == 0
    (report,) = json.loads(capsys.readouterr().out)
    assert report["chosen"] == {"series": 0, "frame_axis": "time", "select": {"channel": 1}}
    assert report["otherwise"][:2] == ["--dataset NAME", "--select channel=0..1"]
    assert main(["info", "a.npz", "--select", "channel"]) == 1
    assert "channel=1" in capsys.readouterr().err


def bits(chance, frames):
    return RNG.random((frames, *np.shape(chance)[-2:])) < chance


SCENE = -np.expm1(-night_desk(48, 64) * 1e-4)
FLICKER = (0.5 + 0.4 * np.sin(np.arange(200) / 9))[:, None, None]


@pytest.mark.parametrize(("frames", "light"), [(20, 1), (500, 1), (3000, 0.02)])
def test_frames_along_another_axis_draw_a_warning(frames, light):
    stack = bits(SCENE * light, frames)
    for axis in (1, 2):
        with pytest.warns(UserWarning, match=f"frame_axis={axis}"):
            read(np.moveaxis(stack, 0, axis).copy())
    assert read(np.moveaxis(stack, 0, 2).copy(), frame_axis=2).frames == frames
    scipy.io.savemat("a.mat", {"frames": stack})
    with pytest.warns(UserWarning, match="frame_axis=0"):
        read_bracket("a.mat", 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: bits(SCENE, 200),
        lambda: bits(SCENE * FLICKER, 200),
        lambda: bits(0 * SCENE, 200),
        lambda: bits(0 * SCENE + 0.001, 200),
        lambda: bits(0 * SCENE + 0.3, 8),
        lambda: bits(0 * SCENE + FLICKER, 200),
        lambda: bits(0 * SCENE + np.linspace(0, 1, 48)[:, None], 200),
        lambda: RNG.poisson(RNG.uniform(5, 50, (200, 48, 1)), (200, 48, 64)),
        lambda: bits(np.stack([np.roll(SCENE, n, 1) for n in range(200)]), 200),
    ],
)
def test_ordinary_stacks_draw_none(make):
    for _ in range(10):
        stack = make()
        assert read(stack).frames == len(stack)


@given(
    shape=st.tuples(st.integers(1, 70), st.integers(1, 5), st.integers(1, 150)),
    dtype=st.sampled_from(["u1", "u2", "?"]),
    step=st.sampled_from([1, 2, -1]),
)
def test_transposing_agrees_with_numpy(shape, dtype, step):
    stack = (
        np.random.default_rng(1).integers(0, 999, shape[::-1]).astype(dtype).T[:, ::step, ::step]
    )
    np.testing.assert_array_equal(chunks.frames_first(stack, 2), stack)
    long = np.tile(stack.T, 9).T
    bracket = qishdr.accumulate(long, 1)
    np.testing.assert_array_equal(bracket.counts, long.sum(0))
    assert bracket.peak == long.max()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: os.truncate("a.npy", 1000), "shrank"),
        (lambda: os.truncate("a.npy", Path("a.npy").stat().st_size - 5), "shrank"),
        (lambda: Path("a.npy").unlink(), "vanished"),
    ],
)
@harms_an_open_file
def test_a_file_that_is_lost_while_it_is_mapped_is_named(change, message, monkeypatch):
    add = tally.Tally.add
    monkeypatch.setattr(tally.Tally, "add", lambda *given: (change(), add(*given)))
    with pytest.raises(ValueError, match=f"a.npy: it {message}"):
        read(np.ones((64, 256, 256), np.uint8))


@harms_an_open_file
def test_a_file_that_is_cut_and_written_again_is_named(monkeypatch):
    frames, add = np.ones((64, 256, 256), np.uint8), tally.Tally.add

    def add_meanwhile(*given):
        os.truncate("a.npy", 0)
        add(*given)
        np.save("a.npy", frames)

    monkeypatch.setattr(tally.Tally, "add", add_meanwhile)
    with pytest.raises(ValueError, match=r"a\.npy: it was rewritten"):
        read(frames)


def test_a_file_that_is_lost_before_a_burst_reads_it_is_named():
    np.save("a.npy", FRAMES)
    burst = qishdr.read_burst("a.npy", 1)
    os.truncate("a.npy", 200)
    with pytest.raises(ValueError, match=r"a\.npy: it shrank"):
        burst.brackets()
    Path("a.npy").unlink()
    with pytest.raises(FileNotFoundError, match=r"a\.npy"):
        burst.brackets()


@needs("SIGBUS")
def test_a_bus_error_in_other_memory_is_not_hidden():
    script = """if True:
        import os, numpy as np, qishdr
        np.save("a.npy", np.ones(1 << 16))
        theirs, file = np.load("a.npy", "r"), open("a.npy")
        ours = qishdr._core.Mapping(file.fileno(), 0, 4096)
        os.truncate("a.npy", 0)
        theirs.sum()
    """
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGBUS
