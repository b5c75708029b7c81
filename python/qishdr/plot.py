"""Curves of the theory. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import _exposure, theory
from ._sensor import Sensor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plan", "response", "snr"]


def response(sensor: Sensor, *, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
    """The mean output of a frame, as a share of `max_count`, against its photons."""
    ax = _axes(ax)
    theta = np.geomspace(0.01, 30 * sensor.max_count, 400)
    ax.semilogx(theta, theory.moments(theta, sensor)[0] / sensor.max_count, label=label)
    ax.set(xlabel="Photoelectrons per frame", ylabel="Mean output / max_count")
    return ax


def snr(
    sensor: Sensor | theory.ConventionalSensor,
    exposures: float | str | Iterable[float | str],
    frames: int | Iterable[int],
    *,
    oversampling: int = 1,
    ax: "Axes | None" = None,
    label: str | None = None,
) -> "Axes":
    """The fused SNR in dB against flux, with each exposure's own as a thin line."""
    times, counts = zip(*_exposure.schedule(exposures, frames), strict=True)
    usable = theory.dynamic_range(sensor, times, counts, oversampling=oversampling)
    flux = np.geomspace(usable.low / 2, usable.high * 2, 1500)
    ax = _axes(ax)

    def decibels(part: slice) -> list[float]:
        ratio = theory.snr(flux, sensor, times[part], counts[part], oversampling=oversampling)
        return list(20 * np.log10(np.maximum(ratio, 0.1)))

    (fused,) = ax.semilogx(flux, decibels(slice(None)), linewidth=2, label=label)
    for m in range(len(times) if len(times) > 1 else 0):
        ax.semilogx(flux, decibels(slice(m, m + 1)), ":", linewidth=1, color=fused.get_color())
    ax.set(xlabel="Flux, photoelectrons/s", ylabel="Exposure-referred SNR, dB")
    ax.set_ylim(0, max(ax.dataLim.ymax * 1.08, 1))
    return ax


def plan(
    schedule: theory.Plan, sensor: Sensor, flux_range: Sequence[float], *, ax: "Axes | None" = None
) -> "Axes":
    """A plan's SNR, with the range that it is for and its worst SNR there."""
    ax = snr(sensor, schedule.exposures, schedule.frames, ax=ax, label="Fused")
    ax.axvspan(flux_range[0], flux_range[1], color="0.92", zorder=0, label="Planned range")
    ax.axhline(20 * np.log10(schedule.snr), color="0.4", linewidth=0.8, label="Worst SNR")
    ax.legend(loc="lower center")
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plots need matplotlib; run `pip install matplotlib`, "
            "or install qishdr with the extra [plot]"
        ) from error
    return pyplot.subplots(layout="constrained")[1]
