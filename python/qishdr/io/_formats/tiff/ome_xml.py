"""The facts that we need from OME-XML."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .grid import checked_axes

_NAMES = {"T": "time", "C": "channel", "Z": "z"}
_SECONDS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "μs": 1e-6, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_ROOT_UUID = re.compile(rb"<(?:\w+:)?OME\s(?:[^>]*?\s)?UUID=[\"']([^\"']*)")


class Link(NamedTuple):
    """The file that holds some pages. Both are empty for the file that holds the XML."""

    uuid: str = ""
    name: str = ""


class Span(NamedTuple):
    """Pages in a row whose places are in a row too."""

    link: Link
    page: int
    place: int
    #: None for all the pages of the file.
    length: int | None


@dataclass(frozen=True)
class Image:
    name: str
    axes: dict[str, int]
    spans: list[Span]
    #: In seconds, by place.
    exposures: dict[int, float]


class Document:
    def __init__(self, xml: bytes) -> None:
        if b"<!ENTITY" in xml:
            raise ValueError("its OME-XML defines entities, which no writer does")
        try:
            self._root = ElementTree.fromstring(xml.decode("utf-8-sig", "replace").strip())
        except ElementTree.ParseError as error:
            raise ValueError(f"its OME-XML is cut off or damaged ({error})") from error
        self._prefix = self._root.tag.removesuffix("OME")
        self.uuid = self._root.get("UUID", "").strip()

    @property
    def master(self) -> str | None:
        """The name of the file that holds the XML, if this has only pixels."""
        only = self._root.find(self._prefix + "BinaryOnly")
        return None if only is None else only.get("MetadataFile", "")

    def images(self, samples: int) -> list[Image]:
        """`samples` is the number in a pixel, for where the XML does not say."""
        notes = self._root.findall("{*}StructuredAnnotations/{*}XMLAnnotation")
        modulos = {note.get("ID"): note.findall(".//{*}Modulo/*") for note in notes}
        images = []
        for image in self._root.findall(self._prefix + "Image"):
            references = image.findall(".//{*}AnnotationRef") if modulos else []
            own = [along for one in references for along in modulos.get(one.get("ID"), [])]
            for pixels in image.findall(self._prefix + "Pixels"):
                images.append(self._image(image.get("Name", ""), pixels, own, samples))
        return images

    def _image(self, name: str, pixels: Element, modulos: list[Element], samples: int) -> Image:
        letters = pixels.get("DimensionOrder", "XYZCT")[:1:-1]
        if sorted(letters) != sorted(_NAMES):
            raise ValueError(f"its OME-XML has the DimensionOrder {pixels.get('DimensionOrder')}")
        sizes = {letter: int(pixels.get("Size" + letter, 1)) for letter in letters}
        if (channel := pixels.find(self._prefix + "Channel")) is not None:
            samples = int(channel.get("SamplesPerPixel", samples))
        if samples > 1 and sizes["C"] % samples == 0:
            sizes["C"] //= samples
        axes = _axes(sizes, modulos)
        spans = [self._span(data, sizes) for data in pixels.findall(self._prefix + "TiffData")]
        exposures = {
            _place(note, "The", sizes): float(time) * _SECONDS.get(_unit(note), math.nan)
            for note in pixels.findall(self._prefix + "Plane")
            if (time := note.get("ExposureTime"))
        }
        return Image(name, axes, [span for span in spans if span.place >= 0], exposures)

    def _span(self, data: Element, sizes: dict[str, int]) -> Span:
        uuid = data.find(self._prefix + "UUID")
        link = Link() if uuid is None else Link((uuid.text or "").strip(), uuid.get("FileName", ""))
        usual = 1 if "IFD" in data.attrib else 0
        length = int(data.get("PlaneCount") or data.get("NumPlanes") or usual)
        page = int(data.get("IFD", 0))
        if min(page, length) < 0:
            raise ValueError(f"its OME-XML claims {length} planes from page {page}")
        return Span(link, page, _place(data, "First", sizes), length or None)


def lists_lone_pages(xml: bytes, pages: int) -> bool:
    """Whether each of several pages is an image of its own, in order, as tifffile writes them.

    Parsing so many images would take longer than summing them.
    """
    if pages < 2 or xml.count(b"<Pixels ") != pages or b"ExposureTime" in xml:
        return False
    listed = re.findall(rb'<TiffData IFD="(\d+)" PlaneCount="1"/>', xml)
    is_lone = all(xml.count(b'Size%c="1"' % letter) == pages for letter in b"TCZ")
    return is_lone and list(map(int, listed)) == list(range(pages))


def root_uuid(xml: bytes) -> str:
    """As `Document.uuid`, without parsing the rest."""
    found = _ROOT_UUID.search(xml, 0, 8192)
    return found[1].decode(errors="replace").strip() if found else ""


def _unit(note: Element) -> str:
    return note.get("ExposureTimeUnit", "s")


def _place(element: Element, prefix: str, sizes: dict[str, int]) -> int:
    """-1 if it is outside the image, as when a program cropped that but kept its XML."""
    place = 0
    for letter, size in sizes.items():
        index = int(element.get(prefix + letter, 0))
        if not 0 <= index < size:
            return -1
        place = place * size + index
    return place


def _axes(sizes: dict[str, int], modulos: list[Element]) -> dict[str, int]:
    """A modulo folds a faster axis, such as lifetime, into Z, C or T."""
    folded = {along.tag[-1]: along for along in modulos}
    axes = {}
    for letter, size in sizes.items():
        axes[_NAMES[letter]] = size
        if (along := folded.get(letter)) is None:
            continue
        length = len(along)
        if "Start" in along.attrib:
            extent = float(along.attrib["End"]) - float(along.attrib["Start"])
            length = round(extent / float(along.get("Step", 1))) + 1
        if length < 1 or size % length:
            raise ValueError(f"its OME-XML folds {length} planes into {size} along {letter}")
        name = along.get("Type", "other").lower()
        is_taken = name in (*axes, *_NAMES.values())
        axes[_NAMES[letter]] = size // length
        axes[f"{name}_{letter.lower()}" if is_taken else name] = length
    return dict(checked_axes(axes))
