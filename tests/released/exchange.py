"""Writes files and results on one system, and checks them on another: `write|check FOLDER`."""

import json
import sys
from pathlib import Path

import numpy as np

import qishdr

# The embeddable Python of Windows does not look beside a script.
sys.path[:0] = [str(Path(__file__).parent), str(Path(__file__).parents[1] / "helpers")]
import moving_scenes  # noqa: E402
import stored  # noqa: E402

SENSOR, EXPOSURES = qishdr.Sensor(bits=1, read_noise=0.25), [1.0, 0.1]
#: In sigmas, as a root mean square. Alignment makes choices, which rounding can tip.
TOLERANCES = {"snr": 1e-3, "mle": 1e-3, "denoised": 1e-2, "aligned": 0.1}


def images(folder):
    burst = qishdr.Burst(np.load(folder / "panned.npy"), EXPOSURES)
    brackets = burst[:30].brackets()
    return {
        "snr": qishdr.fuse(brackets, SENSOR),
        "mle": qishdr.fuse(brackets, SENSOR, method="mle"),
        "denoised": qishdr.fuse(brackets, SENSOR, denoise=True),
        "aligned": qishdr.motion.fuse(burst, SENSOR),
    }


def write(folder):
    (folder / "files").mkdir(parents=True)
    stored.write(folder / "files")
    (folder / "results.json").write_text(json.dumps(stored.read(folder / "files")))
    np.save(folder / "panned.npy", moving_scenes.shoot(moving_scenes.panned(), SENSOR, EXPOSURES))
    for name, image in images(folder).items():
        image.save(folder / f"{name}.tif")


def check(folder):
    expected = json.loads((folder / "results.json").read_text())
    assert stored.differences(expected, stored.read(folder / "files")) == []
    for name, image in images(folder).items():
        gap = (qishdr.io.read_image(folder / f"{name}.tif") - image.flux) / image.sigma
        print(f"{name} differs from that of {folder.name} by {moving_scenes.rms(gap):.1e} sigma")
        assert moving_scenes.rms(gap) < TOLERANCES[name]


if __name__ == "__main__":
    {"write": write, "check": check}[sys.argv[1]](Path(sys.argv[2]).resolve())
