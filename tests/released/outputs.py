"""Samples of what `qishdr video` and `qishdr batch` write, and everything that they hold."""

import json
from pathlib import Path

import av
import h5py
import numpy as np
import OpenEXR
import tifffile
import zarr
from PIL import Image

import qishdr
from surface import run

#: Stands for the samples' folder in a batch's records, which hold absolute paths.
PLACEHOLDER = "<samples>"
VIDEO_FLAGS = ["--every", 6, "--no-align", "--layers"]
#: Two captures of one name, so that each is named after its folder too.
SHOTS = ["day1/shot.toml", "day2/shot.toml"]
SUFFIXES = ["exr", "tif", "hdr", "npy", "png"]
SHOT = """\
version = 1

[sensor]
bits = 1
read_noise = 0.25

[[bracket]]
files = "../plain.npz"
"""


def write(folder):
    (folder / "video").mkdir()
    names = ["frames", "film.zarr", "film.h5", "film.tif", "film.mp4"]
    outputs = [f"--output={folder / 'video' / name}" for name in names]
    run("video", folder / "dead_time.toml", *VIDEO_FLAGS, *outputs)
    for shot in SHOTS:
        (folder / shot).parent.mkdir()
        (folder / shot).write_text(SHOT)
    batch(folder, SHOTS)
    replace_in_records(folder, str(folder.resolve()), PLACEHOLDER)


def batch(folder, shots, *flags):
    """The report on each capture."""
    suffixes = [f"--suffix={suffix}" for suffix in SUFFIXES]
    captures = [folder / shot for shot in shots]
    printed = run("batch", *captures, "-o", folder.resolve() / "batch", *suffixes, *flags)
    return [json.loads(line) for line in printed.splitlines()]


def replace_in_records(folder, old, new):
    for record in folder.glob("batch/.qishdr/*.json"):
        text = record.read_text().replace(json.dumps(old)[1:-1], json.dumps(new)[1:-1])
        notes = json.loads(text)
        record.write_text(json.dumps(notes | {"manifest": str(Path(notes["manifest"]))}))


def read(folder):
    patterns = ["video/frames/*", "video/film.*", "batch/*.*", "batch/.qishdr/*"]
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern) if path.suffix)
    return {path.relative_to(folder).as_posix(): contents(path) for path in paths}


def contents(path):
    """Through qishdr where it has a reader, and otherwise through the format's own library."""
    match path.suffix:
        case ".exr":
            return _exr(path)
        case ".zarr":
            return _group(zarr.open_group(path, mode="r"))
        case ".h5":
            with h5py.File(path) as file:
                return _group(file)
        case ".tif":
            with tifffile.TiffFile(path) as file:
                flux = file.asarray() if len(file.pages) > 1 else qishdr.io.read_image(path)
                return {"flux": flux, "facts": json.loads(file.pages[0].description)}
        case ".mp4":
            with av.open(str(path)) as film:
                # H.264 decodes exactly, whereas the conversion to RGB depends on FFmpeg's version.
                planes = np.array([frame.to_ndarray() for frame in film.decode(video=0)])
                return {"planes": planes, "rate": float(film.streams.video[0].average_rate)}
        case ".png":
            with Image.open(path) as picture:
                return np.asarray(picture)
        case ".json":
            return json.loads(path.read_text())
    return qishdr.io.read_image(path)


def _exr(path):
    header = OpenEXR.File(str(path), header_only=True).header()
    layers = sorted({channel.name.rpartition(".")[0] for channel in header["channels"]})
    images = {name or "flux": qishdr.io.read_image(path, layer=name or None) for name in layers}
    return images | {key: value for key, value in header.items() if key.startswith("qishdr/")}


def _group(group):
    arrays = {
        n: {"values": group[n][:], "units": group[n].attrs.get("units")} for n in sorted(group)
    }
    facts = {k: v.item() if isinstance(v, np.generic) else v for k, v in group.attrs.items()}
    return arrays | {"facts": dict(sorted(facts.items()))}
