"""What OME-Zarr, versions 0.1 to 0.5, says in the attributes of a group."""

from typing import Any, NamedTuple

#: Before version 0.3, every image had these.
_FIXED_AXES = ["t", "c", "z", "y", "x"]


class Pyramid(NamedTuple):
    #: The paths of its arrays within the group, from the full size down.
    levels: list[str]
    axes: list[str]


def pyramids(attributes: dict[str, Any]) -> list[Pyramid]:
    try:
        return [
            Pyramid([level["path"].strip("/") for level in one["datasets"]], _axes(one))
            for one in _own(attributes).get("multiscales", ())
            if one["datasets"]
        ]
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"its multiscales attribute is damaged ({error!r})") from error


def is_labels(attributes: dict[str, Any]) -> bool:
    """Whether it is a segmentation of an image."""
    return "image-label" in _own(attributes)


def _own(attributes: dict[str, Any]) -> dict[str, Any]:
    """From version 0.5 they are under "ome"."""
    own = attributes.get("ome")
    return own if isinstance(own, dict) else attributes


def _axes(pyramid: dict[str, Any]) -> list[str]:
    names: list[str] = []
    for axis in pyramid.get("axes", _FIXED_AXES):
        if isinstance(axis, str):
            names.append(axis)
        else:
            names.append(axis["type"] if axis.get("type") in ("time", "channel") else axis["name"])
    # The axes of space come last, whatever they are called.
    if not {"y", "x"} & {name.lower() for name in names}:
        names[-2:] = ["y", "x"]
    return names
