"""Where each source of a virtual dataset goes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...._frames.series import Index, Series
from ..common import boxes
from ..common.boxes import Boxes
from .objects import library
from .selections import ENDLESS, Comb, boxes_of, combs_of


class Link(NamedTuple):
    """A source as the file states it."""

    file: str
    dataset: str
    #: h5py's selections in the source and in the virtual dataset.
    origin: Any
    target: Any
    #: `target`, if it is regular.
    combs: list[Comb] | None

    @property
    def name(self) -> str:
        return self.dataset if self.file == "." else self.file

    def lies_within(self, shape: tuple[int, ...]) -> bool:
        h5py = library()
        if self.origin.get_select_type() == h5py.h5s.SEL_ALL:
            return bool(np.prod(shape) == self.target.get_select_npoints())
        return bool(np.less(self.origin.get_select_bounds()[1], shape).all())


def links_of(dataset: Any) -> Iterator[Link]:
    for target, file, name, origin in dataset.virtual_sources():
        combs = combs_of(target, dataset.shape)
        endless = [axis for axis, comb in enumerate(combs or ()) if comb.length == ENDLESS]
        if not (combs and endless and "%b" in file + name):
            yield Link(file.replace("%%", "%"), name.replace("%%", "%"), origin, target, combs)
            continue
        # A pattern of names gives each block a source of its own.
        axis = endless[0]
        comb = combs[axis]
        for n, start in enumerate(range(comb.start, dataset.shape[axis], comb.stride)):
            block = [*combs[:axis], Comb(start, comb.block), *combs[axis + 1 :]]
            yield Link(_numbered(file, n), _numbered(name, n), origin, target, block)


def _numbered(pattern: str, number: int) -> str:
    return "%".join(part.replace("%b", str(number)) for part in pattern.split("%%"))


@dataclass(frozen=True)
class Mapping:
    """A box of a source, laid over combs of the virtual dataset."""

    name: str
    #: They end within the virtual dataset.
    combs: Sequence[Comb]
    #: None if it is lost.
    source: Series | None = None
    corner: Sequence[int] = ()
    #: The source's axis for each virtual one. The others have length 1 on either side.
    axes: dict[int, int] = field(default_factory=dict)

    def due(self) -> Boxes:
        return boxes_of(self.combs, [(0, comb.length) for comb in self.combs])

    def bounds(self) -> NDArray[np.int64]:
        due = self.due()
        if len(due) == 0:
            return np.zeros((len(self.combs), 2), np.int64)
        return np.stack([due[0, :, 0], due[-1, :, 1]], -1)

    def held(self) -> Boxes:
        """The parts of `due` that the source has."""
        found = [boxes.none(len(self.combs))]
        if self.source is None:
            return found[0]
        written = self.source.written() if self.source.written else None
        box = self._in_source([(0, comb.length) for comb in self.combs])
        parts = boxes.within(boxes.whole(self.source.shape) if written is None else written, box)
        for part in (parts - box[:, :1]).tolist():
            spans = [
                part[self.axes[axis]] if axis in self.axes else (0, comb.length)
                for axis, comb in enumerate(self.combs)
            ]
            found.append(boxes_of(self.combs, spans))
        return np.concatenate(found)

    def chunks(self) -> tuple[int, ...] | None:
        """What a chunk of the source spans in the virtual dataset."""
        if self.source is None or self.source.chunks is None:
            return None
        sizes = [1] * len(self.combs)
        for axis, own in self.axes.items():
            comb, size = self.combs[axis], self.source.chunks[own]
            sizes[axis] = size if comb.is_solid else -(-size // comb.block) * comb.stride
        return tuple(sizes)

    def copy(self, index: Index, block: NDArray[Any]) -> None:
        """Fill in the source's share of `block`, which is `index` of the virtual dataset."""
        if self.source is None:
            return
        spans = [
            [comb.count_below(part.start), comb.count_below(part.stop)]
            for comb, part in zip(self.combs, index, strict=True)
        ]
        box = np.minimum(self._in_source(spans), np.array(self.source.shape)[:, None])
        for axis, own in self.axes.items():
            spans[axis][1] = spans[axis][0] + int(box[own, 1] - box[own, 0])
        if min(np.diff(box).min(), np.diff(spans).min()) == 0:
            return
        place = tuple(
            comb.indices(first, stop, part.start)
            for comb, (first, stop), part in zip(self.combs, spans, index, strict=True)
        )
        try:
            with self.source.open() as storage:
                samples = storage[boxes.index_of(box)]
                block[place] = _converted(samples, block.dtype).reshape(np.diff(spans)[:, 0])
                if hasattr(storage, "check"):
                    storage.check()
        except (ValueError, OSError) as error:
            raise ValueError(f"its virtual source {self.name}: {error}") from error

    def _in_source(self, spans: Sequence[Sequence[int]]) -> NDArray[np.int64]:
        box = np.array([(0, 1)] * len(self.corner), np.int64)
        for axis, own in self.axes.items():
            box[own] = spans[axis]
        box += np.array(self.corner)[:, None]
        return box


def _converted(samples: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if np.can_cast(samples.dtype, dtype):
        return samples
    with np.errstate(invalid="ignore"):
        converted = samples.astype(dtype)
    if not np.array_equal(converted, samples):
        raise ValueError(f"it holds values that the virtual dataset's {dtype} cannot")
    return converted


def fit(link: Link, source: Series | None, shape: tuple[int, ...]) -> Mapping | None:
    """None if the source is reshaped or picked from, which is left to HDF5."""
    h5py = library()
    if link.combs is None or sum(not comb.is_solid for comb in link.combs) > 1:
        return None
    combs = [c._replace(length=c.count_below(n)) for c, n in zip(link.combs, shape, strict=True)]
    if source is None or 0 in source.shape:
        return Mapping(link.name, combs)
    origin = combs_of(link.origin, source.shape)
    if not origin or len(origin) != len(source.shape) or not all(c.is_solid for c in origin):
        return None
    axes, own_axes = _long_axes(link.combs), _long_axes(origin)
    if len(origin) == len(combs) and set(own_axes) < set(axes):
        own_axes = axes  # The source may have stopped after one frame.
    if len(axes) != len(own_axes):
        return None
    pairs = dict(zip(axes, own_axes, strict=True))
    spare = [origin[own].length - link.combs[axis].length for axis, own in pairs.items()]
    # A selection of everything has the source's present shape, which may have changed in length.
    may_differ = link.origin.get_select_type() == h5py.h5s.SEL_ALL
    if np.count_nonzero(spare) > (1 if may_differ else 0):
        return None
    return Mapping(link.name, combs, source, [comb.start for comb in origin], pairs)


def _long_axes(combs: Sequence[Comb]) -> list[int]:
    return [axis for axis, comb in enumerate(combs) if comb.length != 1]
