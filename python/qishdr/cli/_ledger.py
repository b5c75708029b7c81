"""A batch's notes in its folder: which capture has which name, and what its images came from."""

import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import __version__, _system
from .._files.atomic import replacing
from ..io._manifest import NAME as MANIFEST
from ..io._manifest import CaptureFiles
from ..io._source import StreamSource
from . import _inputs

_FOLDER = ".qishdr"
#: The format version. Notes that state none are of version 1.
_VERSION_KEY, _VERSION = "qishdr_batch", 1
_MOST_NAME_PARTS = 4
#: Files that say how to read those beside them.
_INDEXES = ("transforms.json", "NDTiff.index", "zarr.json", ".zattrs")


class Entry:
    """The notes on one name."""

    def __init__(self, folder: Path, name: str) -> None:
        self.name = name
        # Some file systems ignore case, and the images may be copied to one.
        self._file = folder / _FOLDER / f"{name.casefold()}.json"
        self._notes: dict[str, Any] = {}
        with suppress(FileNotFoundError, ValueError):
            notes = json.loads(self._file.read_bytes())
            self._notes = notes if isinstance(notes, dict) else {}
        self._version: object = self._notes.get(_VERSION_KEY, 1)

    def belongs_to(self, manifest: Path) -> bool:
        return self._version == _VERSION and self._notes.get("manifest") == str(manifest)

    def check_version(self) -> None:
        if self._version != _VERSION:
            raise ValueError(
                f"{self._file} is a batch record of format version {self._version!r}; upgrade "
                "qishdr, or choose another folder"
            )

    def claim(self, manifest: Path) -> bool:
        """Take the name if it is free. Of several processes, only one succeeds."""
        self._file.parent.mkdir(exist_ok=True)
        notes = {_VERSION_KEY: _VERSION, "manifest": str(manifest)}
        try:
            with self._file.open("x") as file:
                file.write(json.dumps(notes))
        except FileExistsError:
            return False
        self._notes = notes
        return True

    def finished(self, fingerprint: str | None, outputs: Sequence[Path]) -> dict[str, Any] | None:
        """The report of the run that wrote these outputs, if nothing has changed since."""
        if fingerprint is None or self._notes.get("fingerprint") != fingerprint:
            return None
        for output in outputs:
            if not output.is_file() or self._notes["stamps"].get(output.name) != _stamp(output):
                return None
        report: dict[str, Any] = self._notes["report"]
        return report

    def begin(self, outputs: Sequence[Path]) -> None:
        """Reserve these outputs, which must be new or this capture's own."""
        own = set(self._notes.get("outputs", ()))
        for output in outputs:
            if output.exists() and output.name not in own:
                raise FileExistsError(
                    f"cannot write {output}: it exists, and no batch wrote it; remove it, or "
                    "choose another folder"
                )
        self._update(fingerprint=None, outputs=sorted(own | {output.name for output in outputs}))

    def finish(
        self, fingerprint: str | None, outputs: Sequence[Path], report: Mapping[str, Any]
    ) -> None:
        stamps = {output.name: _stamp(output) for output in outputs}
        self._update(fingerprint=fingerprint, stamps=stamps, report=report)

    def _update(self, **notes: object) -> None:
        self._notes |= {_VERSION_KEY: _VERSION, **notes}
        with replacing(self._file) as temporary:
            temporary.write_text(json.dumps(self._notes))


class Ledger:
    """Gives each capture a name of its own in `folder`, which it keeps in later runs."""

    def __init__(self, folder: Path, captures: Iterable[Path]) -> None:
        self._folder = folder
        manifests = set(map(_manifest, captures))
        self._wanted = Counter(name.casefold() for one in manifests for name in _names(one))

    def entry(self, capture: Path) -> Entry:
        manifest = _manifest(capture)
        entries = [Entry(self._folder, name) for name in _names(manifest)]
        for entry in entries:
            if entry.belongs_to(manifest):
                return entry
        # Notes that cannot be read may be this capture's, which must not get a second name.
        for entry in entries:
            entry.check_version()
        for entry in entries:
            if self._wanted[entry.name.casefold()] <= 1 and entry.claim(manifest):
                return entry
        raise FileExistsError(f"every name for it is taken in {self._folder}")


def _manifest(capture: Path) -> Path:
    """One spelling for each capture. A linked manifest reads the files beside the link."""
    manifest = capture if capture.suffix.lower() == ".toml" else capture / MANIFEST
    return Path(os.path.realpath(manifest.parent), manifest.name)


def _names(manifest: Path) -> list[str]:
    """Best first: shot, day1-shot, and so on, and last a name that depends on the whole path."""
    path = manifest.parent if manifest.name == MANIFEST else manifest.with_suffix("")
    parts = path.parts[1:][-_MOST_NAME_PARTS:] or ("capture",)
    names = ["-".join(parts[start:]) for start in reversed(range(len(parts)))]
    return [*names, f"{parts[-1]}-{_digest(str(manifest))[:12]}"]


def fingerprint(
    manifest: Path, opened: CaptureFiles, settings: Mapping[str, object], opened_at: int
) -> str | None:
    """Changes with anything that the images depend on. None if a file changed as it was opened."""
    paths = [manifest, *_inputs.files(opened)]
    for source in opened.sources:
        if isinstance(source, StreamSource):
            paths += source.given
            folders = dict.fromkeys(path.parent for path in source.given)
            paths += [folder / name for folder in folders for name in _INDEXES]
    layouts = [(source.frames, source.shape) for source in opened.sources]
    facts: list[object] = [__version__, sorted(settings.items()), layouts]
    for file in _walk(dict.fromkeys(paths)):
        changed_at = _system.changed_at(file)
        if changed_at > opened_at:
            return None
        facts.append([os.path.realpath(file), *_stamp(file), changed_at])
    return _digest(facts)


def _walk(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        if path.is_dir():
            yield from _walk(sorted(path.iterdir()))
        elif path.exists():
            yield path


def _stamp(file: Path) -> list[int]:
    status = file.stat()
    return [status.st_size, status.st_mtime_ns]


def _digest(facts: object) -> str:
    import hashlib

    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()
