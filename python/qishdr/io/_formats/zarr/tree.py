"""The files of a Zarr store, in a folder or zipped. A key is a path within the store."""

import json
import os
import posixpath
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..common import zip_members
from ..common.watch import Watch, check_size

MARKERS = ("zarr.json", ".zarray", ".zgroup")
_LARGEST_JSON = 1 << 26


def join(*keys: str) -> str:
    return "/".join(key for key in keys if key)


class Folder:
    #: Whether part of a file can be read without what comes before it.
    is_seekable = True

    def __init__(self, root: Path) -> None:
        self.root = root

    def size(self, key: str) -> int | None:
        file = self.root / key
        return file.stat().st_size if file.is_file() else None

    def read(self, key: str, start: int, size: int) -> bytes:
        with (self.root / key).open("rb") as file:
            file.seek(start)
            return file.read(size)

    def folders(self, key: str) -> list[str]:
        folder = self.root / key
        found = [child for child in folder.iterdir() if child.is_dir()]
        return [c.name for c in found if not folder.resolve().is_relative_to(c.resolve())]

    def files(self, key: str, depth: int) -> Iterator[tuple[str, int]]:
        """Those in the folder `key` and `depth` levels below it, by their paths from there."""
        with os.scandir(self.root / key) as entries:
            for entry in entries:
                if entry.is_file():
                    yield entry.name, entry.stat().st_size
                elif depth and entry.is_dir():
                    for name, size in self.files(join(key, entry.name), depth - 1):
                        yield f"{entry.name}/{name}", size

    def check(self, sizes: dict[str, int]) -> None:
        """Raise unless the store and these files of it are still there, at these sizes."""
        check_size(self.root, 0, "it")
        for key, size in sizes.items():
            check_size(self.root / key, size, f"its chunk {key}")

    @contextmanager
    def store(self, key: str) -> Iterator[tuple[Any, str]]:
        """Zarr's own store, and the path of `key` in it."""
        from zarr.storage import LocalStore

        yield LocalStore(self.root / key, read_only=True), ""


class Zipped:
    def __init__(self, path: Path) -> None:
        self._path, self._watch = path, Watch(path)
        with zipfile.ZipFile(path) as archive:
            members = {one.filename: one for one in archive.infolist() if not one.is_dir()}
        marked = [name.rpartition("/") for name in members]
        roots = {folder for folder, _, name in marked if name in MARKERS}
        if not roots:
            raise ValueError("it is a zip file that holds no Zarr store")
        #: Zipping a store's folder puts its name before each key.
        self._root = posixpath.commonpath(roots)
        skipped = len(self._root) + 1 if self._root else 0
        self._members = {n[skipped:]: one for n, one in members.items() if n.startswith(self._root)}
        self.is_seekable = all(map(zip_members.is_stored, self._members.values()))
        self._folders: dict[str, set[str]] = defaultdict(set)
        for key in {key.rpartition("/")[0] for key in self._members}:
            while key:
                key, _, name = key.rpartition("/")
                self._folders[key].add(name)
        self._texts = self._read_metadata()

    def size(self, key: str) -> int | None:
        return self._members[key].file_size if key in self._members else None

    def read(self, key: str, start: int, size: int) -> bytes:
        if key in self._texts:
            return self._texts[key][start : start + size]
        member = self._members[key]
        if zip_members.is_stored(member):
            with self._path.open("rb") as file:
                file.seek(zip_members.data_offset(self._path, member) + start)
                return file.read(min(size, max(member.file_size - start, 0)))
        with zipfile.ZipFile(self._path) as archive, archive.open(member.filename) as part:
            part.seek(start)
            return part.read(size)

    def folders(self, key: str) -> list[str]:
        return list(self._folders.get(key, ()))

    def files(self, key: str, depth: int) -> Iterator[tuple[str, int]]:
        prefix = f"{key}/" if key else ""
        for name, member in self._members.items():
            if name.startswith(prefix):
                yield name.removeprefix(prefix), member.file_size

    def check(self, sizes: dict[str, int]) -> None:
        self._watch.check()

    @contextmanager
    def store(self, key: str) -> Iterator[tuple[Any, str]]:
        from .classes import SeekingZipStore

        with SeekingZipStore(self._path, self._read_range) as store:
            yield store, join(self._root, key)

    def _read_range(self, name: str, part: slice) -> bytes | None:
        key = name.removeprefix(self._root).lstrip("/")
        if key not in self._members:
            return None
        span = range(self._members[key].file_size)[part]
        return self.read(key, span.start, len(span))

    def _read_metadata(self) -> dict[str, bytes]:
        """At once, because each opening of the file reads its whole index."""
        texts = {}
        with zipfile.ZipFile(self._path) as archive:
            for key, member in self._members.items():
                if key.rpartition("/")[2] in (*MARKERS, ".zattrs"):
                    with archive.open(member.filename) as file:
                        texts[key] = file.read(_LARGEST_JSON)
        return texts


Tree = Folder | Zipped


class Node(NamedTuple):
    #: None for a group.
    array: dict[str, Any] | None
    attributes: dict[str, Any]


def node(tree: Tree, key: str) -> Node:
    """A folder with no metadata counts as a group."""
    if (metadata := _json(tree, join(key, "zarr.json"))) is not None:
        is_array = metadata.get("node_type") == "array"
        return Node(metadata if is_array else None, metadata.get("attributes") or {})
    return Node(_json(tree, join(key, ".zarray")), _json(tree, join(key, ".zattrs")) or {})


def _json(tree: Tree, key: str) -> dict[str, Any] | None:
    if (size := tree.size(key)) is None:
        return None
    try:
        return dict(json.loads(tree.read(key, 0, min(size, _LARGEST_JSON))))
    except (ValueError, TypeError) as error:
        raise ValueError(f"its {key} is damaged ({error})") from error
