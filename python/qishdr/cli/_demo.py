"""Simulate a capture of a built-in scene, and fuse it.

examples:
  qishdr demo -o qishdr-demo
  qishdr demo --motion
  qishdr demo --video
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import Burst, Sensor, accumulate, fuse, motion, simulate
from .._colour.tonemap import FilmToneMap
from .._files.atomic import replacing
from .._system import shell_words
from .._validation import checks
from .._validation.durations import describe
from .._warnings import ExposureWarning
from ._moving_scene import DimWheel, MovingDesk
from ._report import print_summary, summarise
from ._scene import night_desk

_SENSOR = Sensor(bits=1, read_noise=0.25)
_EXPOSURES = (5e-3, 2e-4, 8e-6, 3e-7)
_NAMES = [describe(exposure).replace(" ", "") for exposure in _EXPOSURES]
_FRAMES = 500
#: The moving scene is drawn this many times, and each time is seen by a few cycles of exposures.
_INSTANTS, _CYCLES = 125, 4
_EVERY, _WINDOW, _FILM_RATE = 100, 900, 10
_DIM_FRAMES = 101


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("qishdr-demo"),
        help="the folder to write to (default: qishdr-demo)",
    )
    parser.add_argument("--seed", type=int, default=0, help="fixes the noise (default: 0)")
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--motion",
        action="store_true",
        help="shake the camera, throw a ball, spin a wheel in the dark, and align the frames",
    )
    add("--video", action="store_true", help="make a short film of the shake and the ball")


def run(arguments: argparse.Namespace) -> None:
    folder: Path = arguments.output
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"the output {folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    show = _video if arguments.video else _moving if arguments.motion else _still
    show(folder, arguments.seed)


def _still(folder: Path, seed: int) -> None:
    truth = night_desk()
    print(
        f"scene      {truth.shape[1]}x{truth.shape[0]}, "
        f"{20 * np.log10(truth.max() / truth.min()):.0f} dB; "
        f"{len(_EXPOSURES)} exposures of {_FRAMES} 1-bit frames"
    )
    stacks = [
        simulate(truth, _SENSOR, exposure, _FRAMES, seed=seed, packed=True)
        for exposure in _EXPOSURES
    ]
    began = time.perf_counter()
    brackets = [accumulate(s, t, packed=True) for s, t in zip(stacks, _EXPOSURES, strict=True)]
    hdr = fuse(brackets, _SENSOR)
    print_summary(summarise(hdr, time.perf_counter() - began))
    error = hdr.flux - truth
    print(
        f"error      {np.median(np.abs(error) / truth):.1%} (median) against the truth; "
        f"r.m.s. {np.sqrt(np.mean((error / hdr.sigma) ** 2)):.2f} of the predicted sigma"
    )

    files = [folder / f"frames_{name}.npy" for name in _NAMES]
    for file, stack in zip(files, stacks, strict=True):
        with replacing(file) as temporary:
            np.save(temporary, stack)
    hdr.save(folder / "demo.exr")
    panels = {f"One 1-bit frame of {describe(_EXPOSURES[1])}": 255 * np.unpackbits(stacks[1][0], 1)}
    for bracket in brackets:
        title = f"Sum of {_FRAMES} frames of {describe(bracket.exposure)}"
        panels[title] = np.rint(255 * (bracket.counts / _FRAMES) ** (1 / 2.2)).astype(np.uint8)
    panels["Fused and tone-mapped"] = hdr.preview(tone_map="local")
    titled = list(panels.items())
    _write_sheet(folder / "demo.png", dict(titled[:3]), dict(titled[3:]))
    print(f"wrote      {folder / 'demo.png'}, demo.exr and the frames. To fuse them again:")
    print(
        f"  qishdr fuse {shell_words(map(str, files))} --exposures {' '.join(_NAMES)} "
        f"--bits 1 --read-noise {_SENSOR.read_noise} --packed -o out.exr"
    )


def _moving(folder: Path, seed: int) -> None:
    scene = MovingDesk()
    burst, source = _capture(scene, folder, seed)
    began = time.perf_counter()
    aligned = motion.fuse(burst, _SENSOR)
    print_summary(summarise(aligned, time.perf_counter() - began))
    # Motion makes the plain sums disagree, which is what this shows.
    with warnings.catch_warnings(action="ignore", category=ExposureWarning):
        plain = fuse(burst.brackets(), _SENSOR)
    truth = scene.flux(0.5)
    errors = [np.mean(np.abs(hdr.flux - truth) / truth) for hdr in (plain, aligned)]
    print(f"error      {errors[0]:.1%} summed, {errors[1]:.1%} aligned (mean) against the truth")

    aligned.save(folder / "motion.exr", layers=True)
    panels = {
        title: hdr.preview(tone_map="local").repeat(2, 0).repeat(2, 1)
        for title, hdr in (("Plain sum", plain), ("Aligned, with --motion", aligned))
    }
    _write_sheet(folder / "motion.png", panels, _dim_wheel(seed))
    print(f"wrote      {folder / 'motion.png'}, motion.exr and the frames. To fuse them again:")
    print(f"  qishdr fuse {source} --motion -o out.exr")


def _dim_wheel(seed: int) -> dict[str, NDArray[np.uint8]]:
    """Print the errors in a dim, fast scene. Returns its titled pictures."""
    scene, sensor, middle = DimWheel(), Sensor(bits=1), _DIM_FRAMES // 2
    seeds = np.random.default_rng(seed).integers(2**63, size=_DIM_FRAMES).tolist()
    frames = np.concatenate(
        [simulate(scene.flux(n - middle), sensor, 1, 1, seed=own) for n, own in enumerate(seeds)]
    )
    one, plain = (
        fuse([accumulate(stack, 1)], sensor, denoise=True).flux
        for stack in (frames[middle : middle + 1], frames)
    )
    aligned = motion.fuse(Burst(frames, 1), sensor, denoise=True).flux
    truth = scene.flux(0)
    errors = [np.mean(np.abs(flux - truth)) / truth.mean() for flux in (one, plain, aligned)]
    print(
        f"dim wheel  {_DIM_FRAMES} frames of {scene.PHOTONS} photons a pixel, "
        f"{scene.DEGREES_A_FRAME} degrees apart; denoised, the error is "
        f"{errors[0]:.0%} in one, {errors[1]:.0%} summed, {errors[2]:.0%} aligned"
    )
    fluxes = {
        "Dim wheel: one frame, denoised": one,
        f"Plain sum of {_DIM_FRAMES}, denoised": plain,
        "Aligned, denoised": aligned,
    }
    return {
        title: np.rint(255 * (flux / truth.max()).clip(0, 1) ** (1 / 2.2)).astype(np.uint8)
        for title, flux in fluxes.items()
    }


def _video(folder: Path, seed: int) -> None:
    from PIL import Image

    burst, source = _capture(MovingDesk(), folder, seed)
    began = time.perf_counter()
    picture = FilmToneMap("local", _FILM_RATE)
    images = motion.video(burst, _SENSOR, every=_EVERY, window=_WINDOW)
    first, *others = (Image.fromarray(picture(hdr.flux)) for hdr in images)
    print(f"images     {1 + len(others)}, one every {_EVERY} frames, aligned from {_WINDOW}")
    print(f"time       {time.perf_counter() - began:.3f} s to align, fuse and tone-map")
    with replacing(folder / "video.gif") as temporary:
        first.save(
            temporary, save_all=True, append_images=others, duration=1000 / _FILM_RATE, loop=0
        )
    print(f"wrote      {folder / 'video.gif'} and the frames. For EXR files, or -o film.mp4:")
    print(f"  qishdr video {source} --every {_EVERY} --window {_WINDOW} -o film")


def _capture(scene: MovingDesk, folder: Path, seed: int) -> tuple[Burst, str]:
    """Save frames of the moving scene. Returns them, and the arguments that read them."""
    frames = _film(scene, seed)
    burst = Burst(frames, _EXPOSURES, packed=True)
    print(
        f"scene      {burst.shape[1]}x{burst.shape[0]}, with camera shake and a flying ball; "
        f"{len(burst)} 1-bit frames that cycle through {len(_EXPOSURES)} exposures"
    )
    file = folder / "motion_frames.npy"
    with replacing(file) as temporary:
        np.save(temporary, frames)
    return burst, (
        f"{shell_words([str(file)])} --exposures {' '.join(_NAMES)} --run-length 1 "
        f"--bits 1 --read-noise {_SENSOR.read_noise} --packed"
    )


def _film(scene: MovingDesk, seed: int) -> NDArray[Any]:
    """Packed frames, whose exposures take turns."""
    random = np.random.default_rng(checks.integer("seed", seed, 0, 2**64 - 1))
    cycles: list[NDArray[Any]] = []
    for instant in np.linspace(0, 1, _INSTANTS).tolist():
        flux, own_seed = scene.flux(instant), int(random.integers(2**63))
        stacks = [
            simulate(flux, _SENSOR, exposure, _CYCLES, seed=own_seed, packed=True)
            for exposure in _EXPOSURES
        ]
        cycles.extend(np.stack(stacks, 1))
    return np.concatenate(cycles)


def _write_sheet(path: Path, *rows: dict[str, NDArray[np.uint8]]) -> None:
    """Lay out rows of titled pictures. Each row is scaled to the width of the first."""
    from PIL import Image, ImageDraw, ImageOps

    gap, title_height = 8, 44
    span = sum(picture.shape[1] + gap for picture in rows[0].values())
    placed, top = [], 0
    for row in rows:
        cell = span // len(row)
        for index, (title, picture) in enumerate(row.items()):
            image = ImageOps.contain(Image.fromarray(picture), (cell - gap, span))
            placed.append((title, image, gap + index * cell, top))
        top += title_height + image.height
    sheet = Image.new("L", (span + gap, top + gap), 255)
    for title, image, left, top in placed:
        ImageDraw.Draw(sheet).text((left, top + gap), title, fill=0, font_size=28)
        sheet.paste(image, (left, top + title_height))
    with replacing(path) as temporary:
        sheet.save(temporary)
