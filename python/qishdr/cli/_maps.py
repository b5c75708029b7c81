"""The task ``maps`` of ``qishdr calibrate``."""

import argparse
import warnings
from dataclasses import replace

import numpy as np

from .. import Calibration, CalibrationWarning, calibrate, read_burst
from .._calibration import Level
from .._files import archives
from .._files.atomic import check_writable
from ..calibrate._maps import check_limits
from ..calibrate._noise import can_fit_sensor
from ..calibrate._pixels import Measured, measure_pixels
from ..io._manifest import SENSOR_KEYS, CaptureFiles, open_manifest
from ..io._options import NAMES
from ..io._source import StreamSource
from . import _arguments, _inputs


def _open_darks_and_flats(arguments: argparse.Namespace) -> dict[str, CaptureFiles]:
    """A manifest for either gives the sensor for both."""
    inputs = {kind: getattr(arguments, f"{kind}s") or [] for kind in ("dark", "flat")}
    manifests = {kind: path for kind in inputs if (path := _inputs.manifest_of(inputs[kind]))}
    files = [kind for kind in inputs if inputs[kind] and kind not in manifests]
    if not manifests and not files:
        raise ValueError("give --darks, --flats or both")
    opened = {}
    for kind, given in inputs.items():
        if not given and getattr(arguments, f"{kind}_exposures"):
            raise ValueError(f"--{kind}-exposures needs --{kind}s")
        if kind in manifests:
            names = (f"{kind}_exposures", *SENSOR_KEYS, *(() if files else NAMES))
            _arguments.refuse_with_manifest(arguments, manifests[kind], names)
            opened[kind] = open_manifest(manifests[kind], calibrated=False)
    if not opened and arguments.bits is None and arguments.max_count is None:
        raise ValueError(
            "give the sensor's depth with --bits or --max-count, and any --gain of the darks"
        )
    sensor = next(iter(opened.values())).sensor if opened else _arguments.sensor(arguments)
    return opened | {
        k: _inputs.open_files(arguments, inputs[k], f"{k}_exposures", sensor) for k in files
    }


def run(arguments: argparse.Namespace) -> None:
    needs_pixels = _fill_in(arguments)
    opened = _open_darks_and_flats(arguments)
    sensor, *others = (capture.sensor for capture in opened.values())
    if others and others[0] != sensor:
        raise ValueError(f"the darks are of {sensor}, but the flats are of {others[0]}")
    limits = {name: getattr(arguments, name) for name in ("false_alarm", "hot", "dead")}
    check_limits(**limits)
    archives.check_name(arguments.output, "calibration")
    check_writable(arguments.output)
    _arguments.protect_inputs(arguments.output, _inputs.files(*opened.values()))

    pixels, shortest = _pixels(opened.get("dark"), is_needed=needs_pixels)
    darks, flats = (
        _inputs.read(
            replace(opened[k], calibration=pixels, other_files=[arguments.output])
        ).brackets
        if k in opened and (k == "flat" or max(_exposures(opened[k])) >= 2 * shortest)
        else []
        for k in ("dark", "flat")
    )
    # The offsets hold all that the shortest darks have to say.
    darks = [dark for dark in darks if dark.exposure >= 2 * shortest]
    origin = "as given"
    if (
        not pixels
        and arguments.read_noise is None
        and sensor.read_noise == 0
        and not sensor.dead_time
    ):
        origin = "assumed; darks at two exposures would measure it"
        if can_fit_sensor(darks):
            sensor = calibrate.fit_sensor(darks, sensor)
            origin = "measured; give it to fuse too"
    found = pixels
    if darks or flats or found is None:
        found = calibrate.pixel_maps(sensor, darks=darks, flats=flats, calibration=pixels, **limits)
    found.save(arguments.output)
    if found.read_noise is None:
        print(f"read noise {sensor.read_noise:.4g} electrons ({origin})")
    _print_maps(found)
    print(f"wrote      {arguments.output}")


def _fill_in(arguments: argparse.Namespace) -> bool:
    """Supply what raw darks can do without. Returns whether they must then give the read noise."""
    if arguments.gain is None or not arguments.darks or _inputs.manifest_of(arguments.darks):
        return False
    unknown: dict[str, object] = {}
    if arguments.counting == "soft" and arguments.read_noise is None:
        unknown["read_noise"] = 1
    if len(arguments.darks) == 1 and not arguments.flats:
        if not arguments.dark_exposures:
            unknown["dark_exposures"] = ["1"]
        if arguments.bits is None and arguments.max_count is None:
            unknown["bits"] = 8
    vars(arguments).update(unknown)
    return bool(unknown)


def _exposures(capture: CaptureFiles) -> list[float]:
    return [exposure for source in capture.sources for exposure in source.exposures]


def _pixels(darks: CaptureFiles | None, *, is_needed: bool) -> tuple[Calibration | None, float]:
    """The offsets and read noise of the shortest analogue darks, and their exposure; or None and 0.

    They are not used if one offset and one read noise will do.
    """
    source = darks and min(darks.sources, key=lambda one: min(one.exposures))
    if not isinstance(source, StreamSource) or len(source.exposures) > 1:
        return None, 0
    if (converter := source.stream.encoding.analogue) is None:
        return None, 0
    try:
        measured = measure_pixels(source.burst(read_burst), converter.gain)
    except ValueError:
        if is_needed:
            raise
        return None, 0
    given = converter.offset - converter.gain * converter.lift
    if not is_needed and _is_even(measured, given, converter.gain):
        return None, 0
    for finding in measured.findings:
        warnings.warn(finding, CalibrationWarning, stacklevel=1)
    return measured.calibration, source.exposures[0]


def _is_even(measured: Measured, offset: Level, gain: Level) -> bool:
    """Whether the darks fit that offset, one read noise, and the Poisson counts of dark current."""
    maps = measured.calibration
    assert maps.offset is not None
    assert maps.read_noise is not None
    electrons, variance = (maps.offset - offset) / gain, maps.read_noise.astype(np.float64) ** 2
    beyond = variance - electrons
    usual = max(float(np.median(beyond)), 0)
    error = np.sqrt((2 * variance**2 + variance) / measured.frames)
    return bool((abs(beyond - usual) > usual + 5 * error + 0.01).mean() < 0.01)


def _print_maps(found: Calibration) -> None:
    assert found.bad is not None
    if found.read_noise is not None and found.offset is not None:
        usual, high = np.percentile(found.read_noise, [50, 99])
        print(f"read noise {usual:.3g} electrons (median); 1% of the pixels have over {high:.3g}")
        print(f"offset     {found.offset.mean():.6g} counts, {found.offset.std():.3g} r.m.s.")
    if found.dark is not None:
        print(f"dark       {found.dark[~found.bad].mean():.4g} electrons/s on average")
    if found.gain is not None:
        print(f"gain       {found.gain[~found.bad].std():.2%} r.m.s., with the flats' noise")
    print(f"bad        {found.bad.sum():,} of {found.bad.size:,} pixels")
