"""Growth of the resident set during one call, each in a new process."""

import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

import workloads

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

SCRIPT = """
import ctypes, re, numpy as np, qishdr
def status(key):
    return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
{setup}
ctypes.CDLL(None).malloc_trim(0)  # Reusing what the setup freed would not show as growth.
with open("/proc/self/clear_refs", "w") as file:
    file.write("5")  # Resets the high-water mark.
before = status("VmRSS")
result = {call}
print((status("VmHWM") - before - result.nbytes) / 1e6)
"""


def megabytes_beyond_result(setup, call):
    script = SCRIPT.format(setup=setup, call=call)
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent))


def test_fuse(race):
    setup = "import workloads as w; b = w.brackets(np.tile(w.scene(512, 512), (8, 8)), 100)"
    call = "qishdr.fuse(b, w.SENSOR).flux"
    race.memory(
        "Memory: fuse 4096×4096", "its output", lambda: megabytes_beyond_result(setup, call), 16
    )


@pytest.mark.parametrize("tiles", [4, 8])
def test_denoise(race, tiles):
    setup = f"import workloads as w; b = w.brackets(np.tile(w.scene(512, 512), ({tiles},) * 2), 15)"
    call = "qishdr.fuse(b, w.SENSOR, denoise=True).flux"
    work = f"Memory: denoise {512 * tiles}×{512 * tiles}"
    race.memory(work, "its output", lambda: megabytes_beyond_result(setup, call), 32)


@pytest.mark.parametrize(
    ("reader", "frames", "packed"),
    [
        ("accumulate", 400, False),
        ("accumulate", 4000, False),
        ("read_bracket", 3200, True),
        ("read_bracket", 32_000, True),
    ],
)
def test_summing_a_file(race, tmp_path, reader, frames, packed):
    path, block = tmp_path / "frames.npy", workloads.frames((100, 1024, 1024), packed=packed)
    header = {"descr": "|u1", "fortran_order": False, "shape": (frames, *block.shape[1:])}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(frames // len(block)):
            file.write(block.data)
    size = f"{path.stat().st_size / 1e9:.1f} GB {'packed ' * packed}.npy"
    if reader == "accumulate":
        setup = f"frames = np.load({str(path)!r}, mmap_mode='r')"
    else:
        setup = f"frames = {str(path)!r}; qishdr.io"
    call = f"qishdr.{reader}(frames, 1, packed={packed}).counts"
    work = f"Memory: {reader}, {size}"
    race.memory(work, "its counters", lambda: megabytes_beyond_result(setup, call), 64)
    path.unlink()


@pytest.mark.parametrize("files", [400, 4000])
def test_summing_a_folder(race, tmp_path, files):
    first = tmp_path / "0.png"
    Image.fromarray(255 * workloads.frames((1, 1024, 1024))[0]).save(first)
    for index in range(1, files):
        (tmp_path / f"{index}.png").hardlink_to(first)
    setup = f"qishdr.read_bracket({str(first)!r}, 1)"
    call = f"qishdr.read_bracket({str(tmp_path)!r}, 1).counts"
    work = f"Memory: read_bracket, {files:,} PNGs of 1024×1024"
    race.memory(work, "its counters", lambda: megabytes_beyond_result(setup, call), 64)


def write_tiff(path, block, repeats):
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for frame in (frame for _ in range(repeats) for frame in block):
            file.write(frame, metadata=None)


def write_gzip_hdf5(path, block, repeats):
    with h5py.File(path, "w") as file:
        shape = (repeats * len(block), *block.shape[1:])
        data = file.create_dataset("frames", shape, "u1", chunks=block.shape, compression="gzip")
        chunk = zlib.compress(block)
        for n in range(repeats):
            data.id.write_direct_chunk((n * len(block), 0, 0), chunk)


def write_frames_last(path, block, repeats):
    shape = (*block.shape[1:], repeats * len(block))
    with path.open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for row in np.moveaxis(block, 0, -1):
            file.write(np.tile(row, repeats).copy().data)


@pytest.mark.parametrize("frames", [2000, 20_000])
@pytest.mark.parametrize(
    ("kind", "name", "write", "options"),
    [
        ("TIFF", "a.tif", write_tiff, ""),
        ("gzip HDF5", "a.h5", write_gzip_hdf5, ""),
        ("frames-last .npy", "a.npy", write_frames_last, "frame_axis=-1"),
    ],
)
def test_other_formats(race, tmp_path, frames, kind, name, write, options):
    write(path := tmp_path / name, workloads.frames((16, 512, 512)), frames // 16)
    call = f"qishdr.read_bracket({str(path)!r}, 1, {options}).counts"
    work = f"Memory: read_bracket, {frames:,} frames of {kind}"
    setup = "import h5py, imagecodecs, tifffile, qishdr.io"
    race.memory(work, "its counters", lambda: megabytes_beyond_result(setup, call), 64)
    path.unlink()


@pytest.mark.parametrize("frames", [3000, 30_000])
def test_alignment(race, tmp_path, frames):
    np.save(path := tmp_path / "a.npy", workloads.panning(frames))
    setup = f"import workloads as w; b = qishdr.read_burst({str(path)!r}, w.EXPOSURES, packed=True)"
    call = "qishdr.motion.fuse(b, w.SENSOR).flux"
    work = f"Memory: align {frames:,} frames of 512×512"
    race.memory(work, "its flux", lambda: megabytes_beyond_result(setup, call), 256)
    path.unlink()


@pytest.mark.parametrize("frames", [3000, 30_000])
@pytest.mark.parametrize(("align", "most"), [(True, 256), (False, 64)])
def test_video(race, tmp_path, frames, align, most):
    np.save(path := tmp_path / "a.npy", workloads.panning(frames))
    setup = f"import workloads as w; b = qishdr.read_burst({str(path)!r}, w.EXPOSURES, packed=True)"
    setup += "; import warnings; warnings.simplefilter('ignore')"
    video = f"qishdr.motion.video(b, w.SENSOR, every=300, window=900, align={align})"
    call = f"np.array([hdr.flux[0, 0] for hdr in {video}])"
    work = f"Memory: {'aligned' if align else 'summed'} video of {frames:,} frames of 512×512"
    race.memory(work, "nothing", lambda: megabytes_beyond_result(setup, call), most)
    path.unlink()
