"""The paper's figures, from theory and simulation."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from qishdr import Bracket, Sensor, fuse, metrics, plot, simulate, simulate_bracket, theory

Image: TypeAlias = NDArray[Any]
CIS = theory.ConventionalSensor(full_well=4000, read_noise=2)
QIS = {bits: Sensor(bits=bits, read_noise=0.25) for bits in (1, 2, 3, 4)}
DECADES = (1, 0.1, 0.01, 0.001)


def capture(flux: Image, sensor: Sensor, exposures: Sequence[float], frames: int) -> list[Bracket]:
    return [simulate_bracket(flux, sensor, exposure, frames, seed=0) for exposure in exposures]


def fused(
    flux: Image, sensor: Sensor, exposures: Sequence[float], frames: int, method: str = "snr"
) -> Image:
    return fuse(capture(flux, sensor, exposures, frames), sensor, method=method).flux


def draw_all(scene: Image) -> Iterator[tuple[str, Figure]]:
    """The pictures show `scene`, with its 99.9th percentile as 1."""
    scene = np.clip(scene / np.percentile(scene, 99.9), 1e-5, 1)
    for curves in (response, snr_by_bits_and_frames, cis_and_qis_snr, trade_off):
        yield curves.__name__, curves()
    for pictures in (one_exposure, equal_times, noise_accumulation, methods, convergence):
        yield pictures.__name__, pictures(scene)


def _charts(columns: int = 1) -> tuple[Figure, Any]:
    figure = Figure((6.5 * columns, 4.2), layout="constrained")
    return figure, figure.subplots(1, columns, sharey=True)


def _sheet(panels: dict[str, Image], columns: int, truth: Image, log: bool = True) -> Figure:
    """Pictures on one scale: that of the truth."""
    rows, (height, width) = len(panels) // columns, truth.shape
    figure = Figure((3.6 * columns, (3.6 * height / width + 0.4) * rows), layout="constrained")
    low, high = (np.percentile(truth, 1) / 2, truth.max()) if log else (0, 1.5 * truth.max())
    for ax, (title, image) in zip(figure.subplots(rows, columns).flat, panels.items(), strict=True):
        ax.imshow(np.maximum(image, low), "gray", "log" if log else "linear", vmin=low, vmax=high)
        ax.set_title(title, fontsize=10)
        ax.axis("off")
    return figure


def response() -> Figure:
    figure, ax = _charts()
    for bits, sensor in QIS.items():
        plot.response(sensor, ax=ax, label=f"QIS, {bits}-bit")
    plot.response(CIS.as_sensor(), ax=ax, label="Conventional")
    ax.legend()
    return figure


def snr_by_bits_and_frames() -> Figure:
    figure, axes = _charts(2)
    cases = [(axes[0], bits, 16) for bits in QIS] + [(axes[1], 4, k) for k in (4, 16, 64)]
    for ax, bits, frames in cases:
        plot.snr(QIS[bits], 1, frames, ax=ax, label=f"{bits}-bit, {frames} frames")
        # As in the paper, the noise of the sum is referred to the exposure through the slope.
        theta = np.geomspace(0.1, 1.5 * QIS[bits].max_count + 2, 12)
        (sums,) = capture(theta[:, None] * np.ones(4000), QIS[bits], [1], frames)
        measured = theta * frames * theory.moments(theta, QIS[bits])[2] / sums.counts.std(1)
        ax.plot(theta, 20 * np.log10(measured), "o", ms=4, color=ax.lines[-1].get_color())
        ax.legend(title="Lines: theory; dots: simulation", loc="upper left")
    return figure


def cis_and_qis_snr() -> Figure:
    figure, ax = _charts()
    plot.snr(CIS, [0.1, 0.01, 0.001], 1, ax=ax, label="Conventional: 100, 10 and 1 ms")
    # A pixel's light is shared by 2×2 jots, which is the same as a quarter of the exposure.
    times = np.array([1e-4, 1e-5, 1e-6]) / 4
    plot.snr(QIS[1], times, 1000, oversampling=2, ax=ax, label="1-bit QIS: 2×2×1,000 frames each")
    ax.legend(loc="lower center")
    return figure


def trade_off() -> Figure:
    figure, ax = _charts()
    for name, *setting in (
        ("Conventional", CIS, 1, 1),
        ("QIS, 4,000 frames", QIS[1], 1 / 4000, 4000),
        ("QIS, 1,000 frames", QIS[1], 1 / 4000, 1000),
        ("QIS, 4 × 1,000 frames", QIS[1], np.array(DECADES) / 400, 1000),
    ):
        plot.snr(*setting, ax=ax, label=f"{name}: {theory.dynamic_range(*setting).db:.1f} dB")
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def one_exposure(scene: Image) -> Figure:
    flux = 6e6 * scene
    panels = {"Truth": flux}
    for bits, exposure in ((1, 0.25e-6), (3, 1.75e-6)):
        panels[f"One {bits}-bit frame"] = (
            simulate(flux, QIS[bits], exposure, 1, seed=0)[0] / exposure
        )
    panels["Conventional, 1 ms"] = fused(flux, CIS.as_sensor(), [1e-3], 1)
    panels["4,000 1-bit frames of 0.25 µs"] = fused(flux, QIS[1], [0.25e-6], 4000)
    panels["571 3-bit frames of 1.75 µs"] = fused(flux, QIS[3], [1.75e-6], 571)
    return _sheet(panels, 3, flux)


def equal_times(scene: Image) -> Figure:
    """A conventional sensor takes one exposure every 33 ms, and a QIS one frame every 1.1 ms."""
    flux, panels = 3e5 * scene, {}
    for count in (1, 2, 3):
        # On a linear sensor "snr" is inverse-variance weighting, which allows for read noise.
        times = [33e-3, 3.3e-3, 0.33e-3][:count]
        panels[f"Conventional, {33 * count} ms"] = fused(flux, CIS.as_sensor(), times, 1)
    for count in (1, 2, 3):
        panels[f"1-bit QIS, {33 * count} ms"] = fused(
            flux, QIS[1], [1.1e-3, 1.1e-4, 1.1e-5], 10 * count
        )
    return _sheet(panels, 3, flux)


def noise_accumulation(scene: Image) -> Figure:
    flux, panels = 2 * np.minimum(scene / np.percentile(scene, 90), 1) ** 0.5, {}
    for exposure, frames in ((0.2, 100), (0.02, 1000)):
        for noise in (0, 0.15, 0.25):
            image = fused(flux, Sensor(bits=3, read_noise=noise), [exposure], frames)
            error = np.sqrt(np.mean((image - flux) ** 2))
            panels[f"{frames} × {exposure} s, σ = {noise}: r.m.s. error {error:.2f}"] = image
    return _sheet(panels, 3, flux, log=False)


def methods(scene: Image) -> Figure:
    flux, panels = np.maximum(3000 * scene, 0.01), {}
    for method in ("sum", "cis", "snr"):
        image = fused(flux, QIS[3], DECADES, 100, method)
        panels[f"{method}: LMSE {metrics.lmse(image, flux):.4f}"] = image
    return _sheet({**panels, "Truth": flux}, 4, flux)


def convergence(scene: Image) -> Figure:
    flux = np.maximum(300 * scene, 0.01)
    brackets = capture(flux, QIS[1], DECADES[:3], 100)
    figure, ax = _charts()
    for start in ("equal", "unsaturated"):
        images = (fuse(brackets, QIS[1], iterations=n, start=start).flux for n in range(11))
        ax.semilogy([metrics.lmse(image, flux) for image in images], "o-", label=f'start="{start}"')
    ax.set(xlabel="Weight updates", ylabel="LMSE")
    ax.legend()
    return figure
