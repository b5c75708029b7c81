"""Measure motion.fuse on the motion in ordinary films, seen through a simulated 3-bit sensor."""

import argparse
import warnings
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

import qishdr
from films import grey_frames

SENSOR = qishdr.Sensor(bits=3, read_noise=0.2)
_MEAN_FLUX = 2.6
#: A burst reaches this many frames to each side of the one that is shown.
_REACH = 5
_EVERY = 15


def gain(clip: NDArray[np.float32], at: int) -> float:
    """Our PSNR at a frame, less that of the best plain window, in dB. All are denoised."""
    fluxes = clip[at - _REACH : at + _REACH + 1]
    fluxes = fluxes * (_MEAN_FLUX / fluxes.mean())
    frames = np.concatenate(
        [qishdr.simulate(flux, SENSOR, 1, 1, seed=at + n) for n, flux in enumerate(fluxes)]
    )
    windows = (frames[_REACH - reach : _REACH + reach + 1] for reach in range(_REACH + 1))
    # Cuts and wild motion cannot be followed, and are measured all the same.
    with warnings.catch_warnings(action="ignore", category=qishdr.MotionWarning):
        images = [qishdr.motion.fuse(qishdr.Burst(frames, 1), SENSOR, denoise=True)]
        images += [
            qishdr.fuse([qishdr.accumulate(window, 1)], SENSOR, method="mle", denoise=True)
            for window in windows
        ]
    ours, *plain = (np.mean((hdr.flux - fluxes[_REACH]) ** 2) for hdr in images)
    return 10 * np.log10(min(plain) / ours)


def print_clip(path: Path, scale: float) -> None:
    frames = (
        cv2.resize(frame.astype(np.float32), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        for frame in grey_frames(path)
    )
    clip = np.array(list(frames))
    gains = {at: gain(clip, at) for at in range(_EVERY, len(clip) - _REACH, _EVERY)}
    if not gains:
        raise SystemExit(f"{path} has {len(clip)} frames, and {_EVERY + _REACH + 1} are needed")
    worst = min(gains, key=gains.__getitem__)
    size = "×".join(map(str, clip.shape[1:]))
    cells = [path.stem, size, str(len(gains)), f"{np.mean(list(gains.values())):.2f}"]
    cells += [f"{gains[worst]:.2f}", str(worst), "≥ 0", "met" if gains[worst] >= 0 else "MISSED"]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path, help="a folder of .mp4 files")
    folder = parser.parse_args().clips
    if not (paths := sorted(folder.glob("*.mp4"))):
        raise SystemExit(f"there are no .mp4 files in {folder}")
    print("\n| Clip | Size | Instants | Mean gain | Least gain | At frame | Target | |")
    print("|---" * 8 + "|")
    for path in paths:
        for scale in (1, 0.5):
            print_clip(path, scale)


if __name__ == "__main__":
    main()
