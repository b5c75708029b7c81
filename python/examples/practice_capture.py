"""Write the frames of a simulated camera into the current folder, for the tutorial.

The camera has the faults of a real one: read noise, hot pixels, uneven gain, and a shortest
exposure that is longer than it states.
"""

import argparse
from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image

import qishdr


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", help="an image of flux, such as qishdr-demo/demo.exr")
    sharp = Image.fromarray(qishdr.io.read_image(parser.parse_args().scene).clip(10, 1e5))
    # A lens spreads each point of light over several pixels.
    scene = np.asarray(sharp.reduce(6).resize((256, 170), Image.Resampling.BILINEAR))

    rng = np.random.default_rng(0)
    sensor = qishdr.Sensor(bits=1, read_noise=0.22)
    dark = np.where(rng.random(scene.shape) < 0.005, 5000, rng.uniform(2, 8, scene.shape))
    gain = rng.normal(1, 0.05, scene.shape)

    def shoot(flux: NDArray[np.float32] | float, exposure: str, frames: int) -> NDArray[np.uint8]:
        seed = int(rng.integers(2**31))
        return qishdr.simulate(gain * flux + dark, sensor, exposure, frames, seed=seed)

    for name, exposure in {"long": "1ms", "middle": "100us", "short": "12us"}.items():
        Path(name).mkdir(exist_ok=True)
        for n, frame in enumerate(shoot(scene, exposure, 400)):
            Image.fromarray(frame > 0).save(f"{name}/{n:03}.png")
    stacks = {"darks_long": (0, "10ms"), "darks_short": (0, "100us"), "flats": (1000, "1ms")}
    for name, (flux, exposure) in stacks.items():
        tifffile.imwrite(f"{name}.tif", shoot(flux, exposure, 4000) > 0, photometric="minisblack")


if __name__ == "__main__":
    main()
