"""A video as numbered EXR files."""

import itertools
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._files import exr_writer
from .._image import HDRImage

_PLACEHOLDER = re.compile(r"#+|%(\d*)d")
_DIGITS = 6
DEFAULT_NAME = f"{'#' * _DIGITS}.exr"


class NumberedFiles:
    """Each file is written whole or not at all, so a run that stops leaves only finished images."""

    is_volume = False

    def __init__(self, path: Path, options: dict[str, Any], *, overwrite: bool) -> None:
        """`options` are those of `HDRImage.save`."""
        self._options, self._overwrite = options, overwrite
        if path.suffix.lower() != ".exr" or path.is_dir():
            path /= DEFAULT_NAME
        self.folder = path.parent
        if places := list(_PLACEHOLDER.finditer(path.name)):
            place = places[-1]
            self._before, self._after = path.name[: place.start()], path.name[place.end() :]
            self._digits = len(place[0]) if place[1] is None else int(place[1] or 1)
        else:
            self._before, self._after, self._digits = f"{path.stem}_", path.suffix, _DIGITS
        self.name = str(self.folder / f"{self._before}{'#' * self._digits}{self._after}")
        #: The number of images, from the first on, that need not be written.
        self.done = 0

    def file(self, n: int) -> Path:
        return self.folder / f"{self._before}{n:0{self._digits}}{self._after}"

    def existing(self) -> list[int]:
        pattern = re.compile(f"{re.escape(self._before)}([0-9]+){re.escape(self._after)}")
        names = (file.name for file in self.folder.iterdir()) if self.folder.is_dir() else ()
        found = (match for match in map(pattern.fullmatch, names) if match)
        return sorted(int(match[1]) for match in found if self.file(int(match[1])).name == match[0])

    def resume(self, count: int, make: Callable[[int], HDRImage]) -> None:
        """Keep the files up to the first that is missing or cut off.

        The first and last of them are made again, to see that they belong to this video.
        """
        if (existing := self.existing()) and existing[-1] >= count:
            raise self._foreign(existing[-1])
        while self.done < count and exr_writer.is_whole(self.file(self.done)):
            self.done += 1
        # Files after a gap are written again, and must not be another video's either.
        whole = (n for n in existing if exr_writer.is_whole(self.file(n)))
        for n in sorted({*itertools.islice(whole, 1), self.done - 1} - {-1}):
            with tempfile.TemporaryDirectory() as folder:
                make(n).save(again := Path(folder, "again.exr"), **self._options)
                old, new = exr_writer.stored(self.file(n)), exr_writer.stored(again)
            if old.contents == new.contents:
                continue
            if old.version in (None, new.version):
                raise self._foreign(n)
            raise ValueError(
                f"cannot resume: {self.file(n)} was written by qishdr {old.version}, and differs "
                f"from what {new.version} makes of these frames and options; go on with that "
                "version and its options, or give --overwrite"
            )

    @contextmanager
    def writing(self, *_: object) -> Iterator[Callable[[int, HDRImage], None]]:
        self.folder.mkdir(exist_ok=True)
        earlier = self.existing() if self._overwrite else []

        def write(n: int, image: HDRImage) -> None:
            # They go only now that every output has been opened.
            while earlier:
                self.file(earlier.pop()).unlink()
            if n >= self.done:
                image.save(self.file(n), **self._options)

        yield write

    def _foreign(self, n: int) -> ValueError:
        return ValueError(
            f"cannot resume: {self.file(n)} was made from other frames or with other options; "
            "give those, or --overwrite"
        )
