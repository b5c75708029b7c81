from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Doubles: TypeAlias = NDArray[np.float64]
_Floats: TypeAlias = NDArray[np.float32]
_Counts: TypeAlias = NDArray[np.unsignedinteger[Any]]
_Bytes: TypeAlias = NDArray[np.uint8]
_Frames: TypeAlias = tuple[NDArray[Any], SampleType, Analogue | None]
_Sides: TypeAlias = tuple[int, int, int]

MAX_COUNT: int
MAX_SUM: int
MAX_BRACKETS: int
UNLIT: int
EXPOSURE_RANGE: tuple[float, float]

def version() -> str: ...
def instruction_set() -> str: ...
def has_openmp() -> bool: ...
def shared_seconds() -> float: ...
def default_threads() -> int: ...

class Sensor:
    def __init__(
        self,
        max_count: int,
        read_noise: float,
        dark_current: float,
        threshold: float,
        is_soft: bool,
        dead_time: float,
        /,
    ) -> None: ...
    @property
    def count_scale(self) -> int: ...

def validate(sensor: Sensor, seconds: float, frames: int, /) -> None: ...
def moments(sensor: Sensor, seconds: float, theta: _Doubles, /) -> _Doubles: ...
def inverse_mean(sensor: Sensor, seconds: float, mean: _Doubles, /) -> _Doubles: ...

class ConventionalSensor:
    def __init__(self, full_well: float, read_noise: float, /) -> None: ...

_AnySensor: TypeAlias = Sensor | ConventionalSensor
_Schedule: TypeAlias = Sequence[tuple[float, int]]

def snr(sensor: _AnySensor, schedule: _Schedule, flux: _Doubles, /) -> _Doubles: ...
def weights(sensor: _AnySensor, schedule: _Schedule, flux: _Doubles, /) -> _Doubles: ...
def usable_ranges(sensor: _AnySensor, schedule: _Schedule, /) -> list[tuple[float, float]]: ...
def likely_range(
    sensor: Sensor, seconds: float, frames: int, flux: float, chance: float, /
) -> tuple[int, int]: ...
def signal_density(theta: float, read_noise: float, signal: _Doubles, /) -> _Doubles: ...
def plan(
    sensor: Sensor,
    flux: tuple[float, float],
    budget: float,
    snr: float,
    readout: float,
    exposures: tuple[float, float],
    brackets: int,
    /,
) -> tuple[_Schedule, float, float]: ...

class Method:
    snr: ClassVar[Method]
    mle: ClassVar[Method]
    sum: ClassVar[Method]
    cis: ClassVar[Method]

class Denoise:
    none: ClassVar[Denoise]
    fused: ClassVar[Denoise]
    brackets: ClassVar[Denoise]

class SampleType:
    uint8: ClassVar[SampleType]
    uint16: ClassVar[SampleType]
    packed_big: ClassVar[SampleType]
    packed_little: ClassVar[SampleType]
    float32: ClassVar[SampleType]

class Analogue:
    def __init__(
        self,
        gain: float,
        offset: float,
        max_count: int,
        soft_read_noise: float,
        gains: _Floats | None,
        offsets: _Floats | None,
        read_noise: _Floats | None,
        whole_floats: bool,
        /,
    ) -> None: ...

class Accumulator:
    def __init__(self, height: int, width: int, channels: int, /) -> None: ...
    def add(
        self, frames: _Counts, type: SampleType, analogue: Analogue | None, threads: int, /
    ) -> None: ...
    def add_chosen(
        self,
        frames: _Counts,
        chosen: NDArray[np.uintp],
        type: SampleType,
        analogue: Analogue | None,
        threads: int,
        /,
    ) -> None: ...
    def __getstate__(self) -> tuple[Any, ...]: ...
    def __setstate__(self, state: tuple[Any, ...], /) -> None: ...
    def merge(self, other: Accumulator, /) -> None: ...
    def counts(self) -> _Counts:
        """A flat view, valid until the next add or merge."""
    @property
    def frames(self) -> int: ...
    @property
    def peak(self) -> int: ...

class Mapping:
    """Bytes of a file. If the file loses them, they read as zeros and `lost` is set."""

    def __init__(self, handle: int, offset: int, size: int, /) -> None: ...
    def __buffer__(self, flags: int, /) -> memoryview: ...
    @property
    def lost(self) -> bool: ...

def transpose(stack: NDArray[Any], out: NDArray[Any], threads: int, /) -> None:
    """Copies (T, H, W) samples of 1 or 2 bytes that lie side by side along T."""

def sum_frames_last(stack: NDArray[Any], threads: int, /) -> Accumulator: ...
def is_two_level(frames: _Counts, white: int, threads: int, /) -> bool: ...

class Calibration:
    def __init__(
        self,
        model: NDArray[Any],
        dark: _Floats | None,
        gain: _Floats | None,
        bad: NDArray[np.bool_] | None,
        read_noise: _Floats | None,
        rounded_from: Analogue | None,
        mosaic: bool,
        /,
    ) -> None:
        """`model` gives the shape."""
    @property
    def reach(self) -> int: ...

class BinnedNoise:
    def __init__(
        self, jots: Calibration, blocks: int, members: int, sensor: Sensor, threads: int, /
    ) -> None: ...
    def read_noise(self) -> _Floats: ...
    def translated(
        self, sums: NDArray[np.uint32], frames: int, threads: int, /
    ) -> NDArray[np.uint32]: ...

class Processing:
    def __init__(self, mosaic: bool, calibration: Calibration | None, /) -> None: ...

def demosaic(
    mosaic: _Floats, pattern: int, white_balance: Sequence[float], threads: int, /
) -> _Floats: ...
def convert_colour(
    image: _Floats,
    is_sigma: bool,
    saturated: _Bytes | None,
    white_balance: Sequence[float],
    matrix: Sequence[float] | None,
    threads: int,
    /,
) -> _Floats:
    """In place."""

class ToneMap:
    log: ClassVar[ToneMap]
    local: ClassVar[ToneMap]

def tone_levels(flux: _Floats, /) -> tuple[float, float]:
    """Returns the toe and the white; both are 0 for an image without light."""

def tone_map(
    flux: _Floats, map: ToneMap, levels: tuple[float, float], threads: int, /
) -> NDArray[np.uint8]: ...
def signal_to_noise(flux: _Floats, sigma: _Floats, threads: int, /) -> _Floats: ...
def exposure_ratio(
    sensor: Sensor,
    schedule: _Schedule,
    counts: Sequence[_Counts],
    processing: Processing,
    threads: int,
    /,
) -> tuple[float, float]: ...

class Disagreement:
    @property
    def longer(self) -> int: ...
    @property
    def shorter(self) -> int: ...
    @property
    def ratio(self) -> float: ...
    @property
    def grows(self) -> bool: ...

class Gap:
    @property
    def longer(self) -> int: ...
    @property
    def shorter(self) -> int: ...
    @property
    def share(self) -> float: ...
    @property
    def seconds(self) -> float: ...

class Fusion:
    def __init__(
        self,
        sensor: Sensor,
        schedule: _Schedule,
        method: Method,
        iterations: int | None,
        equal_start: bool,
        clip: bool,
        /,
    ) -> None: ...
    def fuse(
        self,
        counts: Sequence[_Counts],
        out: _Floats,
        processing: Processing,
        denoise: Denoise,
        strength: float,
        denoiser: Callable[[_Floats, float], _Floats] | None,
        threads: int,
        /,
    ) -> None: ...
    def sigma(self, flux: _Floats, processing: Processing, threads: int, /) -> _Floats: ...
    def weights(
        self, flux: _Floats, brackets: int, processing: Processing, threads: int, /
    ) -> _Floats: ...
    def interval(
        self, counts: Sequence[_Counts], level: float, processing: Processing, threads: int, /
    ) -> tuple[_Floats, _Floats]: ...
    def misfit(
        self, counts: Sequence[_Counts], processing: Processing, threads: int, /
    ) -> _Floats: ...
    def inspect(
        self, counts: Sequence[_Counts], processing: Processing, /
    ) -> tuple[Disagreement | None, Gap | None]: ...
    def saturated(
        self, counts: Sequence[_Counts], processing: Processing, threads: int, /
    ) -> NDArray[np.uint8]: ...

class Windows:
    def __init__(self, every: int, size: int, align: bool, /) -> None: ...
    @property
    def every(self) -> int: ...
    @property
    def size(self) -> int: ...
    @property
    def delay(self) -> int: ...
    def fewest_frames(self, exposures: int, /) -> int: ...
    def at(self, n: int, /) -> int: ...
    def frames(self, n: int, length: int, /) -> range: ...
    def reach(self, n: int, length: int, /) -> range: ...
    def find_fault(
        self, length: int, exposures: int, exposure_of: _Bytes, /
    ) -> tuple[range, int | None, int] | None:
        """Returns a window that fails, any exposure that it lacks, and a size that works."""

class AlignedVideo:
    def __init__(self, windows: Windows, /) -> None: ...

class SlidingSums:
    end: int
    def __init__(self, windows: Windows, /) -> None: ...
    def window(
        self, n: int, burst: Burst, sensor: Sensor, threads: int, /
    ) -> list[Accumulator]: ...

class LiveStream:
    end: int
    next: int
    ready: int
    def __init__(
        self, seconds: Sequence[float], run_length: int, sensor: Sensor, windows: Windows, /
    ) -> None: ...
    def add(self, chunks: Sequence[_Frames], sides: _Sides, /) -> None: ...
    def finish(self) -> None: ...
    def find_lost(self) -> list[int]: ...
    def advance(self, summed: int, /) -> None: ...

class LossWatch:
    def __init__(
        self, seconds: Sequence[float], run_length: int, lost: Sequence[int], first: int, /
    ) -> None: ...
    def see(
        self, frames: _Frames, sides: _Sides, first: int, step: int, threads: int, /
    ) -> None: ...
    def see_totals(self, totals: _Doubles, first: int, step: int, /) -> None: ...
    def find(self) -> list[int]: ...

class Burst:
    def __init__(
        self,
        read: Callable[[int, int], _Frames] | _Frames | LiveStream,
        first: int,
        sides: _Sides,
        exposures: _Schedule,
        exposure_of: _Bytes,
        times: _Doubles,
        /,
    ) -> None: ...
    def sums(self, sensor: Sensor, threads: int, /) -> list[Accumulator]: ...
    def fit_light(
        self,
        sensor: Sensor,
        dark: _Floats | None,
        bad: NDArray[np.bool_] | None,
        read_noise: _Floats | None,
        threads: int,
        /,
    ) -> tuple[_Doubles, int, int, int, float]:
        """Returns the fields of a LightFit."""
    def fuse(
        self,
        sensor: Sensor,
        at: int,
        method: Method,
        clip: bool,
        processing: Processing,
        denoise: Denoise,
        strength: float,
        denoiser: Callable[[_Floats, float], _Floats] | None,
        progress: Callable[[float], object] | None,
        video: AlignedVideo | None,
        scale: int,
        pattern: int | None,
        threads: int,
        /,
    ) -> tuple[_Floats, _Floats, _Floats, _Bytes, _Floats, tuple[int, int] | None, float, float]:
        """Returns flux, sigma, coverage, saturated and weights, all flat; any two exposures that
        disagree; and the shares of the image in which motion was not followed, and in which there
        was too little for the scale. A share that calls for no warning is 0."""

def aligned_sides(sides: _Sides, exposures: int, scale: int, pattern: int | None, /) -> _Sides:
    """Those of the image that such frames give. Raises if it is too large."""

def frame_totals(frames: _Frames, sides: _Sides, threads: int, /) -> _Doubles: ...
def check_light_can_change(sensor: Sensor, /) -> None: ...
def group_by_light(
    exposures: _Schedule, exposure_of: _Bytes, light: _Doubles, most: int, /
) -> tuple[list[int], list[float], _Bytes]:
    """Returns each group's exposure and level, and each frame's group."""

def scale_dark(
    sensor: Sensor, schedule: _Schedule, levels: Sequence[float], rates: _Doubles, /
) -> _Doubles: ...
def simulate(
    sensor: Sensor,
    flux: _Doubles,
    seconds: float,
    frames: int,
    seed: int,
    threads: int,
    read_noise: _Floats,
    /,
) -> _Counts: ...
def simulate_packed(
    sensor: Sensor,
    flux: _Doubles,
    seconds: float,
    frames: int,
    seed: int,
    threads: int,
    read_noise: _Floats,
    /,
) -> NDArray[np.uint8]: ...
def simulate_sum(
    sensor: Sensor,
    flux: _Doubles,
    seconds: float,
    frames: int,
    seed: int,
    threads: int,
    read_noise: _Floats,
    /,
) -> tuple[NDArray[np.uint32], int]: ...
