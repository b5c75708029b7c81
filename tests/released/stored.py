"""Small files of every kind that users store, and what the installed qishdr makes of them."""

import contextlib
import dataclasses
import inspect
import json
import pickle
import types

import dask.array
import numpy as np
import OpenEXR
import tifffile

import outputs
import qishdr
import qishdr.dask
from surface import attribute_names, public_things

SENSOR = qishdr.Sensor(bits=1, read_noise=0.25, dark_current=2)
SCENE = np.geomspace(50, 1e5, 8 * 12).reshape(8, 12)
MANIFEST = """\
version = 1

[sensor]
bits = 1
read_noise = 0.25

[calibration]
file = "calibration.npz"

[[bracket]]
files = "plain.npz"

[[bracket]]
files = "mixed.npy"
exposures = ["100us", "10 us"]
run_length = 5
packed = true
width = 12
frame_range = [2, 118]
"""
SOFT_SENSOR = qishdr.Sensor(bits=4, read_noise=0.3, counting="soft")
SOFT_MANIFEST = """\
version = 1

[sensor]
bits = 4
read_noise = 0.3
counting = "soft"

[[bracket]]
files = "soft.npz"

[[bracket]]
files = "analogue.npy"
exposure = "10us"
gain = "gain.npy"
offset = "offset.npy"
"""
SPAD = qishdr.Sensor(bits=4, dead_time="70ns")
DEAD_TIME_MANIFEST = """\
version = 1

[sensor]
bits = 4
dead_time = "70ns"

[[bracket]]
files = "counters.tif"
exposure = "200us"
readout = "10us"
select = {channel = 1}
"""


class Pickler(pickle.Pickler):
    """Stores a Dask array as its values, because Dask's own pickles are not ours to keep."""

    def persistent_id(self, value):
        return value.compute().tolist() if isinstance(value, dask.array.Array) else None


class Unpickler(pickle.Unpickler):
    def persistent_load(self, values):
        return dask.array.from_array(np.array(values, np.uint8))


def write(folder):
    objects = public_objects()
    objects["calibration"].save(folder / "calibration.npz")
    for name in ("plain", "mosaic", "binned", "soft"):
        objects[name].save(folder / f"{name}.npz")
    runs = [qishdr.simulate(SCENE, SENSOR, t, 60, seed=1, packed=True) for t in (1e-4, 1e-5)]
    mixed = np.stack([frames.reshape(12, 5, 8, 2) for frames in runs], 1).reshape(120, 8, 2)
    np.save(folder / "mixed.npy", mixed)
    (folder / "capture.toml").write_text(MANIFEST)
    with (folder / "objects.pickle").open("wb") as file:
        Pickler(file).dump(objects | public_things())
    objects["image"].save(folder / "layers.exr", layers=True)
    objects["aligned image"].save(folder / "aligned.exr", layers=True)
    write_responses(folder)
    outputs.write(folder)


def write_responses(folder):
    """Captures with soft counts and with dead time."""
    gain, offset = np.random.default_rng(0).uniform(19, 21, (2, *SCENE.shape)).astype(np.float32)
    electrons = qishdr.simulate(SCENE, SOFT_SENSOR, "10us", 10, seed=2)
    analogue = np.rint(offset + gain * electrons).astype(np.int16)
    for name, array in {"analogue": analogue, "gain": gain, "offset": offset}.items():
        np.save(folder / f"{name}.npy", array)
    (folder / "soft.toml").write_text(SOFT_MANIFEST)
    counts = qishdr.simulate(SCENE, SPAD, "200us", 12, seed=3)
    counters = np.stack([np.zeros_like(counts), counts], 1)
    tifffile.imwrite(folder / "counters.tif", counters, imagej=True, metadata={"axes": "TCYX"})
    (folder / "dead_time.toml").write_text(DEAD_TIME_MANIFEST)


def public_objects():
    """At least one instance of each public class."""
    rng = np.random.default_rng(0)
    bad = np.zeros(SCENE.shape, bool)
    bad[2, 3] = bad[5, 8] = True
    maps = qishdr.Calibration(rng.uniform(0, 9, bad.shape), rng.uniform(0.9, 1.1, bad.shape), bad)
    plain = qishdr.simulate_bracket(SCENE, SENSOR, "1ms", 60, seed=0)
    mosaic = qishdr.simulate_bracket(SCENE, SENSOR, "50us", 60, seed=0, bayer="GRBG")
    live = qishdr.Accumulator("1ms", gain=4, offset=10, max_count=3)
    live.add(rng.integers(8, 26, (5, 2, 3), np.uint16))
    samples = np.rint(100 + 20 * (rng.poisson(1.2, 20000) + rng.normal(0, 0.2, 20000)))
    frames = qishdr.simulate(SCENE[:2], SENSOR, "1ms", 6, seed=0)
    burst = qishdr.Burst(frames, ["1ms", "2ms"], run_length=2, readout="1us")
    electrons = qishdr.simulate(SCENE, SOFT_SENSOR, "100us", 10, seed=0)
    blocks = np.kron(rng.uniform(0.05, 0.95, (3, 5)), np.ones((4, 4)))
    panned = [rng.random((12, 16)) < blocks[:, n // 15 : n // 15 + 16] for n in range(60)]
    return {
        "burst": burst[1:] + burst[:3],
        "open capture": qishdr.io.OpenCapture(burst, SENSOR),
        "sensor": SENSOR,
        "calibration": maps,
        "plain": plain,
        "mosaic": mosaic,
        "binned": plain.binned(2, calibration=maps),
        "soft": qishdr.accumulate(electrons, "100us", gain=1, sensor=SOFT_SENSOR),
        "soft sensor": SOFT_SENSOR,
        "sensor with dead time": SPAD,
        "accumulator": live,
        "empty accumulator": qishdr.Accumulator("1ms"),
        "image": qishdr.fuse([plain], SENSOR, method="mle", calibration=maps),
        "colour image": qishdr.fuse([mosaic], SENSOR).demosaic(white_balance=(2, 1, 1.5)),
        "aligned image": qishdr.motion.fuse(qishdr.Burst(panned, "1ms"), SENSOR, at=20),
        "capture": qishdr.io.Capture([plain], SENSOR, maps),
        "conventional sensor": qishdr.theory.ConventionalSensor(full_well=900),
        "dynamic range": qishdr.theory.dynamic_range(SENSOR, [1, 1e-7], 10),
        "plan": qishdr.theory.plan(SENSOR, (100, 1e4), snr=3, readout="10us", max_brackets=2),
        "histogram fit": qishdr.calibrate.fit_histogram(samples),
        "report": qishdr.check(qishdr.Burst(panned, "1ms"), SENSOR),
        "lazy bracket": qishdr.dask.accumulate(dask.array.from_array(frames), "1ms"),
        **{name: getattr(qishdr, name)("a doubt") for name in qishdr.__all__ if "Warning" in name},
    }


def read(folder):
    """Everything in the files, and the results of using it, by name."""
    capture = qishdr.read_capture(folder / "capture.toml")
    maps = qishdr.read_calibration(folder / "calibration.npz")
    found = {"capture.toml": capture, "calibration.npz": maps}
    found["capture.toml fused"] = qishdr.fuse(
        capture.brackets, capture.sensor, calibration=capture.calibration
    )
    for name in ("plain.npz", "mosaic.npz", "binned.npz"):
        found[name] = qishdr.read_bracket(folder / name)
        found[f"{name} fused"] = qishdr.fuse([found[name]], SENSOR, calibration=maps)
    for layer in (None, "sigma", "snr", "saturated"):
        found[f"layers.exr {layer}"] = qishdr.io.read_image(folder / "layers.exr", layer=layer)
    header = OpenEXR.File(str(folder / "layers.exr"), header_only=True).header()
    found["layers.exr header"] = {k: v for k, v in header.items() if k.startswith("qishdr/")}
    with (folder / "objects.pickle").open("rb") as file:
        found["objects.pickle"] = used(Unpickler(file).load())
    # The record of 0.1.0 has none of the following.
    for manifest in sorted({*folder.glob("*.toml")} - {folder / "capture.toml"}):
        found[manifest.name] = capture = qishdr.read_capture(manifest)
        found[f"{manifest.name} fused"] = qishdr.fuse(capture.brackets, capture.sensor)
    found |= {path.name: qishdr.read_bracket(path) for path in folder.glob("soft.npz")}
    found |= {path.name: outputs.contents(path) for path in folder.glob("aligned.exr")}
    return flattened(found | outputs.read(folder))


def used(objects):
    """The objects, with the results of those that show nothing until they are used."""
    for name in ("accumulator", "empty accumulator"):
        objects[name].add(np.full((2, 2, 3), 15, np.uint16))
        objects[f"{name} continued"] = objects[name].bracket()
    objects["lazy bracket fused"] = qishdr.dask.fuse([objects["lazy bracket"]], SENSOR).compute()
    objects["colour image again"] = objects["colour image"].demosaic()
    bursts = {n: value for n, value in objects.items() if isinstance(value, qishdr.Burst)}
    return objects | {f"{name} summed": burst.brackets() for name, burst in bursts.items()}


def flattened(value, name=""):
    """Maps a path to each plain value that public attributes lead to."""
    if inspect.isclass(value) or inspect.isfunction(value):
        return {name: value is public_things()[name.rpartition("/")[2]]}
    if isinstance(value, np.ndarray):
        return {name: value.tolist(), f"{name}/dtype": value.dtype.name}
    if isinstance(value, dict | types.SimpleNamespace):
        parts = getattr(value, "__dict__", value)
    elif isinstance(value, list):
        parts = dict(enumerate(value))
    elif type(value).__module__.startswith("qishdr") or dataclasses.is_dataclass(value):
        members = {}
        for n in attribute_names(type(value)):
            with contextlib.suppress(ValueError):  # An aligned image has no misfit.
                members[n] = getattr(value, n)
        parts = {n: member for n, member in members.items() if not callable(member)}
    else:
        return {name: json.loads(json.dumps(value))}
    return {k: v for n, part in parts.items() for k, v in flattened(part, f"{name}/{n}").items()}


def differences(expected, found):
    def same(a, b):
        if np.asarray(a).dtype.kind != "f":
            return a == b
        # Instruction sets and compilers round differently.
        near_zero = 1e-6 * np.max(a, initial=0)
        return np.shape(a) == np.shape(b) and np.allclose(b, a, rtol=1e-4, atol=near_zero)

    return [name for name in expected if name not in found or not same(expected[name], found[name])]
