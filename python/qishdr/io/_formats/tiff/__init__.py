"""TIFF: single files, sets of files that belong together, and folders of one frame a file."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ...._files.errors import naming
from ...._frames.series import Contents
from ..._options import Options
from ..names import OME_COMPANION_SUFFIX
from . import micro_manager, ndtiff, ome, standalone, storage
from .directories import open_file
from .grid import Grid
from .library import checked
from .pages import DECODED, IMAGE, read_head, read_pages
from .sets import FileSet, Request

__all__ = ["checked", "describe"]


def describe(paths: Sequence[Path], options: Options) -> list[Contents]:
    contents = []
    for are_frames, group in groupby(_file_sets(paths, options), lambda pair: _is_frame(pair[1])):
        for path, found in [_sequence(group)] if are_frames else group:
            files = found.files if are_frames else [file for file in found.files if file.exists()]
            with naming(path):
                series = [storage.series(path, files, grid) for grid in found.grids]
            contents.append(Contents(path, series))
    return contents


def _file_sets(paths: Sequence[Path], options: Options) -> Iterator[tuple[Path, FileSet]]:
    """Each set once, with the first of its files that was given."""
    request = Request(set(paths), options.selection)
    # A file that is given twice is read twice, so it leaves this when it is met.
    covered: set[Path] = set()
    frame: Grid | None = None
    for path in paths:
        if path in covered:
            covered.remove(path)
            continue
        try:
            with naming(path):
                found = _file_set(path, request)
                if frame and _is_frame(found):
                    _check_shape(found.grids[0], frame)
        except ValueError:
            # A range may leave out the last file of a stopped capture.
            if frame is None or options.frame_range is None:
                raise
            found = FileSet([_unreadable(path, frame)], [path])
        frame = found.grids[0] if _is_frame(found) else None
        covered.update(file for file in found.files if file != path)
        yield path, _noting_others(found, request)


def _file_set(path: Path, request: Request) -> FileSet:
    if path.suffix.lower() == OME_COMPANION_SUFFIX:
        return ome.from_companion(path, request)
    with open_file(path) as file:
        if micro_manager.is_ndtiff(file) and (found := ndtiff.file_set(file, request)):
            return found
        if micro_manager.is_mmstack(file) and (found := micro_manager.file_set(file, request)):
            return found
        head = read_head(file)
        pages = read_pages(file, head.writer)
        if head.ome and (found := ome.from_tiff(path, head.ome, pages, request)):
            return found
        return FileSet(standalone.grids(file, head, pages), [path])


def _noting_others(found: FileSet, request: Request) -> FileSet:
    """One file stands for its set. Several look like a choice, which is not followed."""
    if len(found.files) < 3:
        return found
    used = {path for grid in found.grids for path in grid.images["path"]}
    given = sum(path in request.files for path in used)
    if not 1 < given < len(used):
        return found
    finding = (
        f"all {len(used):,} files of its set are read, though {given:,} were given; "
        "to read a part, give frame_range or select"
    )
    return found._replace(grids=[grid.with_findings(finding) for grid in found.grids])


def _is_frame(found: FileSet) -> bool:
    grid = found.grids[0]
    return len(found.grids) == len(found.files) == grid.size == 1 and grid.places is None


def _check_shape(frame: Grid, before: Grid) -> None:
    own, other = frame.images[0], before.images[0]
    if own["layout"].shape != other["layout"].shape:
        raise ValueError(
            f"it has shape {own['layout'].shape}, but {other['path']} has {other['layout'].shape}"
        )


def _unreadable(path: Path, like: Grid) -> Grid:
    image = (path, like.images["layout"][0], storage.UNREADABLE, DECODED, 0)
    return Grid({}, np.array([image], IMAGE))


def _sequence(group: Iterator[tuple[Path, FileSet]]) -> tuple[Path, FileSet]:
    """Files of one frame each, as one series."""
    images: list[Any] = []
    exposures: list[float] = []
    findings: dict[str, None] = {}
    for _, found in group:
        grid = found.grids[0]
        images.append(grid.images[0].item())
        exposures.append(math.nan if grid.exposures is None else grid.exposures[0])
        findings |= dict.fromkeys(grid.findings)
    frames = Grid({"time": len(images)}, np.array(images, IMAGE), findings=list(findings))
    if not np.isnan(exposures).all():
        frames = replace(frames, exposures=np.array(exposures))
    files = list(frames.images["path"])
    return files[0], FileSet([micro_manager.separate_images(frames)], files)
