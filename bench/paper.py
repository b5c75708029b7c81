"""Regenerate the results of Gnanasambandam and Chan that need no camera."""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import paper_figures
import photographs
import qishdr
from qishdr import metrics

METHODS = ("sum", "cis", "snr")
FLOOR = 0.01


def method_table(scenes: list[NDArray[np.float64]]) -> str:
    """Means over the scenes, at 1,000 frames of each of the exposures 1, 0.1 and 0.01."""
    lines = ["| Scaling | Bits | Method | LMSE | PU-PSNR, dB | PU-SSIM |", "|---" * 6 + "|"]
    for name, percentile, top in (("99.9% at 300", 99.9, 300), ("Maximum 8,000", 100, 8000)):
        for bits in (1, 3):
            sensor = qishdr.Sensor(bits=bits, read_noise=0.25)
            scores: dict[str, list[list[float]]] = {method: [] for method in METHODS}
            for scene in scenes:
                truth = np.clip(scene * top / np.percentile(scene, percentile), FLOOR, top)
                brackets = paper_figures.capture(truth, sensor, (1, 0.1, 0.01), 1000)
                for method, rows in scores.items():
                    pair = qishdr.fuse(brackets, sensor, method=method).flux, truth
                    lmse = metrics.lmse(*pair, floor=FLOOR)
                    rows.append([lmse, metrics.pu_psnr(*pair), metrics.pu_ssim(*pair)])
            for method, rows in scores.items():
                lmse, psnr, ssim = np.mean(rows, 0)
                lines.append(
                    f"| {name} | {bits} | `{method}` | {lmse:.4f} | {psnr:.2f} | {ssim:.4f} |"
                )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=Path, help="a folder of .exr and .hdr images")
    parser.add_argument("--output", type=Path, required=True, help="the folder for the results")
    arguments = parser.parse_args()
    scenes = list(photographs.load(arguments.scenes).values())
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, figure in paper_figures.draw_all(scenes[0]):
        figure.savefig(arguments.output / f"{name}.png", dpi=110)
    table = method_table(scenes)
    (arguments.output / "methods.md").write_text(table + "\n")
    print(f"{table}\nwrote the figures and methods.md to {arguments.output}")


if __name__ == "__main__":
    main()
