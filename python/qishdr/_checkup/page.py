"""One page that shows a check: the light, the misfit, and the SNR beside the scene."""

import textwrap
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

from .. import theory
from .._image import HDRImage
from .findings import Curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS, _MOST_PIXELS = 4000, 600
_HIGHEST_MISFIT = 6


def draw(
    findings: list[SimpleNamespace],
    not_checked: list[SimpleNamespace],
    hdr: HDRImage,
    curves: Curves | None,
    title: str,
) -> "Figure":
    from matplotlib.figure import Figure

    lines = [textwrap.fill(f"{one.code}: {one.message}", 135) for one in findings]
    text = "\n".join(lines) or "No faults found"
    if not_checked:
        text += f"\nNot checked: {', '.join(one.code for one in not_checked)}"
    heights = [0.2 * (text.count("\n") + 1), 2.4, 3.6]
    figure = Figure((11, sum(heights) + 1.6), layout="constrained")
    figure.suptitle(textwrap.shorten(title, 110), weight="bold", parse_math=False)
    axes = figure.subplot_mosaic("TT;LL;MS", height_ratios=heights)
    axes["T"].text(0, 1, text, va="top", linespacing=1.4, in_layout=False)
    axes["T"].set_axis_off()
    _light(axes["L"], curves)
    _misfit(axes["M"], hdr)
    _snr(axes["S"], hdr)
    return figure


def _light(ax: "Axes", curves: Curves | None) -> None:
    ax.set_title("Light over time")
    if curves is None or not curves[1]:
        _say(ax, "Brackets have no time order" if curves is None else "Too few photons")
        return
    unit, exposures, faults = curves
    for label, (times, levels) in exposures.items():
        style = "." if len(times) > _MOST_POINTS else ".-"
        ax.plot(times, levels, style, linewidth=0.6, markersize=2, label=label, rasterized=True)
    for (label, times), marker in zip(faults.items(), ("kx", "r|", "m^"), strict=True):
        if len(times):
            ax.plot(times, np.zeros(len(times)), marker, label=label, clip_on=False)
    ax.set(xlabel=unit, ylabel="Light / its exposure's mean")
    ax.set_ylim(0, max(1.5, *(1.05 * float(levels.max()) for _, levels in exposures.values())))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), ncols=len(exposures) // 10 + 1)


def _misfit(ax: "Axes", hdr: HDRImage) -> None:
    ax.set_title("Misfit between the brackets")
    if len(hdr._recipe.brackets) < 2:
        _say(ax, "There is only one bracket")
        return
    height, width = hdr.flux.shape[:2]
    squares = np.square(np.atleast_3d(hdr.misfit)).mean(2)
    step = -(-max(height, width) // _MOST_PIXELS)
    for axis, length in enumerate((height, width)):
        starts = np.arange(0, length, step)
        sizes = np.expand_dims(np.diff(starts, append=length), 1 - axis)
        squares = np.add.reduceat(squares, starts, axis) / sizes
    picture = ax.imshow(
        np.sqrt(squares), "magma", vmin=0, vmax=_HIGHEST_MISFIT, extent=(0, width, height, 0)
    )
    ax.figure.colorbar(picture, ax=ax, label="Standard deviations", extend="max", shrink=0.8)


def _snr(ax: "Axes", hdr: HDRImage) -> None:
    ax.set_title("SNR and the scene")
    exposures, frames = zip(*hdr._recipe.schedule, strict=True)
    sensor = hdr._recipe.sensor
    # From a third of a photon in all the frames to well past a full frame of the shortest.
    lowest = 0.3 / float(np.dot(exposures, frames))
    highest = (2 * sensor.max_count + 30) / min(exposures)
    flux = np.geomspace(lowest, highest, 600)
    edges = np.geomspace(lowest, highest, 70)
    pixels = np.histogram(hdr.flux.clip(lowest * 1.001, highest * 0.999), edges)[0]
    scene = ax.twinx()
    scene.stairs(100 * pixels / hdr.flux.size, edges, fill=True, color="0.8")
    scene.set_ylabel("Pixels, % (grey)")
    snr = theory.snr(flux, sensor, exposures, frames)
    ax.semilogx(flux, 20 * np.log10(np.maximum(snr, 0.1)), linewidth=2)
    ax.set(xlabel="Flux, photoelectrons/s", ylabel="SNR, dB (line)", xlim=(lowest, highest))
    ax.set_ylim(0, max(ax.dataLim.ymax * 1.08, 1))
    ax.set(zorder=scene.get_zorder() + 1, facecolor="none")


def _say(ax: "Axes", text: str) -> None:
    ax.text(0.5, 0.5, text, ha="center", va="center", color="0.4", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
