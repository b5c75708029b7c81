"""The sensor's parameters."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from . import _core
from ._validation import checks, durations


@dataclass(frozen=True, init=False)
class Sensor:
    """A photon-counting sensor.

    One frame reads ``clip(Poisson(θ) + round(Normal(0, read_noise²)), 0, max_count)``, with
    ``θ = exposure · (flux + dark_current)``.

    Args:
        bits: Bit depth of a frame, 1 to 16. Give this or `max_count`.
        max_count: Highest value of a frame, 1 to 65,535.
        read_noise: Electrons r.m.s., at most 100.
        dark_current: Electrons per second per pixel.
        threshold: 1-bit sensors only: the signal at which a pixel fires, in electrons.
            The default is 0.5.
        counting: "soft" counts each analogue sample as the mean number of photons that it stands
            for, which keeps far more of the information in dim light than rounding does. Give the
            sensor to `accumulate` or the reader too.
        dead_time: The time for which a SPAD's counter is blind after each count, in seconds or as
            text such as ``"70ns"``. Such a sensor has no read noise.

    >>> Sensor(bits=3, read_noise=0.25).max_count
    7
    """

    max_count: int
    read_noise: float
    dark_current: float
    threshold: float | None
    # A pickle of version 0.1.0 lacks these two, and gets them from the class.
    counting: Literal["rounded", "soft"] = "rounded"
    dead_time: float = 0.0

    def __init__(
        self,
        *,
        bits: int | None = None,
        max_count: int | None = None,
        read_noise: float = 0,
        dark_current: float = 0,
        threshold: float | None = None,
        counting: Literal["rounded", "soft"] = "rounded",
        dead_time: durations.Duration = 0,
    ) -> None:
        checks.choice("counting", counting, "rounded", "soft")
        if (bits is None) == (max_count is None):
            raise ValueError("give exactly one of bits and max_count, as in Sensor(bits=1)")
        if bits is not None:
            max_count = 2 ** checks.integer("bits", bits, 1, 16) - 1
        max_count = checks.integer("max_count", max_count, 1, _core.MAX_COUNT)
        if max_count == 1:
            threshold = 0.5 if threshold is None else checks.real("threshold", threshold)
        elif threshold is not None:
            raise ValueError(f"threshold is for 1-bit sensors only, but max_count is {max_count}")
        vars(self).update(
            max_count=max_count,
            read_noise=checks.real("read_noise", read_noise),
            dark_current=checks.real("dark_current", dark_current),
            threshold=threshold,
            counting=counting,
            dead_time=durations.duration("dead_time", dead_time, zero=True),
        )
        core_sensor(self)  # The core checks the ranges.

    @property
    def bits(self) -> int:
        """The number of bits that hold `max_count`."""
        return self.max_count.bit_length()


def core_sensor(sensor: Sensor) -> _core.Sensor:
    if not isinstance(sensor, Sensor):
        raise TypeError(f"sensor must be a qishdr.Sensor, got {type(sensor).__name__}")
    threshold = 0.5 if sensor.threshold is None else sensor.threshold
    return _core.Sensor(
        sensor.max_count,
        sensor.read_noise,
        sensor.dark_current,
        threshold,
        sensor.counting == "soft",
        sensor.dead_time,
    )


class SoftCounting(NamedTuple):
    """What soft counts depend on. Where one of these is optional, None stands for rounding."""

    read_noise: float
    max_count: int
    #: The checksum of a map of read noise, or 0. With a map, `read_noise` is 1 and means nothing.
    noise_crc: int = 0

    @classmethod
    def of(cls, sensor: Sensor, noise_crc: int = 0) -> "SoftCounting | None":
        if sensor.counting != "soft":
            return None
        return cls(1.0 if noise_crc else sensor.read_noise, sensor.max_count, noise_crc)

    @property
    def sensor(self) -> Sensor:
        return Sensor(max_count=self.max_count, read_noise=self.read_noise, counting="soft")


def describe_counting(soft: SoftCounting | None) -> str:
    if soft is None:
        return "rounded counts"
    noise = f"read_noise={soft.read_noise}"
    noise = f"a map of read noise (checksum {soft.noise_crc:08x})" if soft.noise_crc else noise
    return f"soft counts for {noise} and max_count={soft.max_count}"


def check_counting(subject: str, soft: SoftCounting | None, sensor: Sensor) -> None:
    if soft != (own := SoftCounting.of(sensor, soft.noise_crc if soft else 0)):
        raise ValueError(
            f"{subject} has {describe_counting(soft)}, but the sensor has "
            f"{describe_counting(own)}; give the same sensor when the frames are summed (sensor=) "
            "and when they are fused"
        )


def check_noise_map(subject: str, counted_crc: int, given_crc: int, *, is_soft: bool) -> None:
    """The checksums are those of two maps of read noise, or 0. Rounding needs no map to count."""
    if counted_crc == given_crc or not (counted_crc or is_soft):
        return
    own = "with a" if counted_crc else "without a"
    other = "another" if counted_crc and given_crc else "one" if given_crc else "none"
    raise ValueError(
        f"{subject} was counted {own} map of read noise, but is now given {other}; give the same "
        "calibration when the frames are summed (calibration=) and when they are fused"
    )


def check_can_be_packed(max_count: int | None) -> None:
    if max_count not in (None, 1):
        raise ValueError(f"packed frames are 1-bit, but the sensor's max_count is {max_count}")


def check_agrees(sensor: Sensor, max_count: object) -> None:
    """For functions that take a sensor, its `max_count`, or both."""
    core_sensor(sensor)
    if max_count not in (None, sensor.max_count):
        raise ValueError(f"max_count is {max_count}, but the sensor's is {sensor.max_count}")


def depends_on_exposure(sensor: Sensor) -> bool:
    """Whether its response does. A 1-bit pixel is full before its dead time could matter."""
    return sensor.dead_time > 0 and sensor.max_count > 1


def stated(sensor: Sensor) -> dict[str, Any]:
    """Its fields, without those that an ordinary sensor has no use for."""
    usual = {"counting": "rounded", "dead_time": 0}
    return {key: value for key, value in vars(sensor).items() if (key, value) not in usual.items()}
