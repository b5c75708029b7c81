"""OME-TIFF, whose XML gives a place to each page of one file or of several."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...._files.errors import naming
from .directories import open_file
from .grid import Grid, by_shape, in_file_order
from .ome_xml import Document, Image, Link, Span, lists_lone_pages, root_uuid
from .pages import IMAGE, Images, Pages, joined, read_head, read_pages
from .sets import FileSet, Request, beside, tiffs_beside


def from_companion(path: Path, request: Request) -> FileSet:
    found = _file_set(_Files(path, Document(path.read_bytes()), {}), request)
    if found is None:
        raise ValueError("its OME-XML names no TIFF file that is there")
    return found


def from_tiff(path: Path, xml: bytes, pages: Pages, request: Request) -> FileSet | None:
    """None if the XML says nothing of this file's pages."""
    if not request.picks_position and lists_lone_pages(xml, len(pages.images)):
        grids = in_file_order(pages.images)
        if len(grids) == 1:
            return FileSet([_as_uncertain_frames(grids[0])], [path])
    document = Document(xml)
    files = _Files(path, document, {path: pages.images})
    if document.master is not None:
        master = beside(path, document.master)
        if not master.is_file():
            finding = (
                f"its axes are described in {master.name}, which is missing, so its pages are all "
                "read as frames, even if they are channels or planes"
            )
            grids = in_file_order(pages.full().images)
            return FileSet([grid.with_findings(finding) for grid in grids], [path])
        with naming(master):
            files = _Files(master, Document(_xml_of(master)), {path: pages.images})
    found = _file_set(files, request)
    return found if found and path in found.files else None


def _xml_of(path: Path) -> bytes:
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_bytes()
    with open_file(path) as file:
        return read_head(file).ome or b""


class _Files:
    """Finds the files that a document links to, and reads their pages once."""

    def __init__(self, master: Path, document: Document, known: dict[Path, Images]) -> None:
        self.master, self._pages = master, known
        #: Why each file that cannot be read is lost.
        self.lost: dict[Path, str] = {}
        #: Files that have the right name, but the UUID of none in the set.
        self.strangers: list[Path] = []
        samples = next((pages["layout"][0].samples for pages in known.values()), 1)
        self.images = [image for image in document.images(samples) if image.spans]
        links = dict.fromkeys(span.link for image in self.images for span in image.spans)
        self._uuids = {link.uuid for link in links}
        is_named = any(beside(master, link.name) == master for link in links)
        self.paths = {}
        for link in links:
            is_renamed = link.uuid == document.uuid or (len(links) == 1 and master in known)
            is_master = link == Link() or (is_renamed and not is_named)
            self.paths[link] = master if is_master else self._find(link)

    def _find(self, link: Link) -> Path:
        named = beside(self.master, link.name or link.uuid)
        return named if named.is_file() else self._by_uuid.get(link.uuid, named)

    @cached_property
    def _by_uuid(self) -> Mapping[str, Path]:
        found = {}
        for path in tiffs_beside(self.master):
            try:
                with open_file(path) as file:
                    found[root_uuid(read_head(file, is_brief=True).ome or b"")] = path
            except (ValueError, OSError):
                continue
        found.pop("", None)
        return found

    def pages(self, path: Path) -> Images:
        if path not in self._pages:
            try:
                with open_file(path) as file:
                    head = read_head(file, is_brief=True)
                    self._pages[path] = read_pages(file, head.writer).images
                if (uuid := root_uuid(head.ome or b"")) and not self._uuids & {uuid, ""}:
                    self.strangers.append(path)
            except (ValueError, FileNotFoundError, IsADirectoryError) as error:
                self._pages[path] = np.empty(0, IMAGE)
                self.lost[path] = str(error) if path.exists() else "it is missing"
        return self._pages[path]

    def of(self, spans: Sequence[Span]) -> Collection[Path]:
        return dict.fromkeys(self.paths[span.link] for span in spans)


def _file_set(files: _Files, request: Request) -> FileSet | None:
    images = files.images
    if len(set(files.paths.values())) > 1 and not request.picks_position:
        given = [image for image in images if request.names_any(files.of(image.spans))]
        images = given if len(given) == 1 else images
    spans = [span for image in images for span in image.spans]
    members = list(files.of(spans))
    if not any(len(files.pages(path)) for path in members):
        return None
    grids = [] if request.picks_position else _lone_images(images, files)
    grids = grids or [_grid(image, files) for image in images]
    if not any(len(grid.images) for grid in grids):
        return None
    grids = _with_unlisted_pages(grids, [files.pages(path) for path in members])
    if files.strangers:
        finding = f"{files.strangers[0].name} is read as part of its set, but has another UUID"
        grids = [grid.with_findings(finding) for grid in grids]
    return FileSet(_with_stand_ins(grids), list(dict.fromkeys([*members, files.master])))


def _grid(image: Image, files: _Files) -> Grid:
    size = math.prod(image.axes.values())
    paths, parts, places = files.of(image.spans), [], []
    for link, page, place, length in _merged(image.spans):
        pages = files.pages(files.paths[link])[page:]
        parts.append(pages[: min(length or len(pages), size - place)])
        places.append(np.arange(place, place + len(parts[-1])))
    if sum(map(len, parts)) > (1 << 16) + sum(len(files.pages(path)) for path in paths):
        raise ValueError("its OME-XML lists the same pages over and over")
    all_places = np.concatenate(places)
    grid = Grid(image.axes, joined(parts), name=image.name)
    if image.exposures:
        exposures = [image.exposures.get(place, math.nan) for place in all_places.tolist()]
        grid = replace(grid, exposures=np.array(exposures, float))
    if lost := [path for path in paths if path in files.lost]:
        others = f", and in {len(lost) - 1:,} more such files" * (len(lost) > 1)
        grid = replace(grid, gap_cause=f"are in {lost[0].name} ({files.lost[lost[0]]}){others}")
    return grid.arranged(all_places)


def _merged(spans: Sequence[Span]) -> list[Span]:
    """Bio-Formats lists each page on its own, even where they follow each other."""
    merged = [spans[0]]
    for span in spans[1:]:
        link, page, place, length = merged[-1]
        if length and span.length and span[:3] == (link, page + length, place + length):
            merged[-1] = Span(link, page, place, length + span.length)
        else:
            merged.append(span)
    return merged


def _lone_images(images: Sequence[Image], files: _Files) -> list[Grid]:
    """A program that saves frame by frame makes an image of each. So does a tile scan."""
    if len(images) < 2 or any(max(image.axes.values()) > 1 for image in images):
        return []
    spans = [Span(*image.spans[0][:2], place, 1) for place, image in enumerate(images)]
    exposures = {n: image.exposures[0] for n, image in enumerate(images) if 0 in image.exposures}
    grid = _grid(Image("", {"time": len(images)}, spans, exposures), files)
    return [_as_uncertain_frames(grid)] if len(by_shape(grid.images)) == 1 else []


def _as_uncertain_frames(grid: Grid) -> Grid:
    return grid.with_findings(
        f"its {grid.size:,} series of one image each are read as frames; if they are stage "
        'positions, choose one with select={"series": 0} (--select series=0)'
    )


def _with_unlisted_pages(grids: list[Grid], files: Sequence[Images]) -> list[Grid]:
    """Pages that were added to a lone series are frames. Elsewhere they have no place."""
    listed = sum(len(grid.images) for grid in grids)
    if listed >= sum(map(len, files)):
        return grids
    shapes = {shape for grid in grids for shape in by_shape(grid.images)}
    pages = joined(files)
    pages = pages[[one.shape in shapes and not one.is_thumbnail for one in pages["layout"]]]
    if len(pages) <= listed:
        return grids
    first, finding = grids[0], f"its OME-XML lists {listed:,} of its {len(pages):,} pages"
    is_lone = len(grids) == len(files) == 1 and first.size == max(first.axes.values())
    if is_lone and np.array_equal(first.images["directory"], pages["directory"][: first.size]):
        return [
            Grid({"time": len(pages)}, pages).with_findings(
                f"{finding}, but all are read as frames"
            )
        ]
    return [grid.with_findings(f"{finding}; the others are left out") for grid in grids]


def _with_stand_ins(grids: list[Grid]) -> list[Grid]:
    """A series that has no image keeps its number, and takes its shape from another."""
    model = next(grid.images[:1] for grid in grids if len(grid.images))
    return [
        grid if len(grid.images) else replace(grid, images=model, exposures=None) for grid in grids
    ]
