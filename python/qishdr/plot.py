"""Curves and fits. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import theory
from ._sensor import Sensor
from ._validation import durations
from ._validation.extras import optional
from .calibrate import HistogramFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["histogram", "plan", "response", "snr"]


def response(
    sensor: Sensor,
    *,
    exposure: durations.Duration | None = None,
    ax: "Axes | None" = None,
    label: str | None = None,
) -> "Axes":
    """The mean output of a frame, as a share of `max_count`, against its photons.

    A sensor with a `dead_time` needs the frame's `exposure`.
    """
    theta = np.geomspace(0.01, 30 * sensor.max_count, 400)
    mean = theory.moments(theta, sensor, exposure=exposure)[0]
    ax = _axes(ax)
    ax.semilogx(theta, mean / sensor.max_count, label=label)
    ax.set(xlabel="Photoelectrons per frame", ylabel="Mean output / max_count")
    return ax


def snr(
    sensor: Sensor | theory.ConventionalSensor,
    exposures: durations.Duration | Iterable[durations.Duration],
    frames: int | Iterable[int],
    *,
    oversampling: int = 1,
    ax: "Axes | None" = None,
    label: str | None = None,
) -> "Axes":
    """The fused SNR in dB against flux, with each exposure's own as a thin line."""
    times, counts = zip(*durations.schedule(exposures, frames), strict=True)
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


def histogram(fit: HistogramFit, *, ax: "Axes | None" = None) -> "Axes":
    """The samples of `calibrate.fit_histogram`, and the model that it found."""
    ax = _axes(ax)
    electrons = (fit.levels - fit.offset) / fit.gain
    ax.fill_between(electrons, fit.observed, step="mid", color="0.75", label="Samples")
    model = f"Mean {fit.mean:.3g} e⁻, read noise {fit.read_noise:.3f} e⁻"
    ax.plot(electrons, fit.expected, label=model)
    ax.set_xlabel(f"Electrons, at {fit.gain:.4g} counts each from {fit.offset:.5g}")
    ax.set_ylabel("Samples in a bin")
    ax.set_ylim(0, 1.2 * fit.observed.max())
    ax.legend(loc="upper right")
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    pyplot = optional("matplotlib.pyplot", "plot", "plotting")
    axes: Axes = pyplot.subplots(layout="constrained")[1]
    return axes
