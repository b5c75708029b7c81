"""Simulate and fuse a folder of HDR photographs: scenes.py FOLDER PICTURES

Prints each one's error, and writes its fused picture to the folder PICTURES.
"""

import sys
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
from numpy.typing import NDArray

import qishdr

FLOOR, CEILING = 0.01, 300


def luminance(path: Path) -> NDArray[np.float64]:
    if path.suffix == ".hdr":
        image = imagecodecs.rgbe_decode(path.read_bytes())
    else:
        channels = OpenEXR.File(str(path)).channels()
        image = next(channels[name].pixels for name in ("RGB", "RGBA", "Y") if name in channels)
    image = np.maximum(image.astype(np.float64), 0)
    return image if image.ndim == 2 else image[..., :3] @ [0.2126, 0.7152, 0.0722]


def main(folder: str, pictures: str) -> None:
    Path(pictures).mkdir(parents=True, exist_ok=True)
    print(f"{'scene':28} LMSE 1-bit  LMSE 3-bit")
    errors: dict[str, list[float]] = {}
    for path in sorted(p for p in Path(folder).iterdir() if p.suffix in (".exr", ".hdr")):
        truth = luminance(path)
        truth = np.clip(truth * CEILING / np.percentile(truth, 99.9), FLOOR, CEILING)
        for bits in (1, 3):
            sensor = qishdr.Sensor(bits=bits, read_noise=0.25)
            brackets = [
                qishdr.simulate_bracket(truth, sensor, t, 1000, seed=0) for t in (1, 0.1, 0.01)
            ]
            hdr = qishdr.fuse(brackets, sensor)
            hdr.save(Path(pictures, f"{path.stem}_{bits}bit.png"))
            error = np.mean(np.log(np.maximum(hdr.flux, FLOOR) / truth) ** 2)
            errors.setdefault(path.stem, []).append(error)
    errors["mean"] = list(np.mean(list(errors.values()), 0))
    for name, (one_bit, three_bit) in errors.items():
        print(f"{name:28} {one_bit:10.4f}  {three_bit:10.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
