"""The names under which objects are pickled."""

from collections.abc import Mapping
from types import FunctionType
from typing import Any


def publish(namespace: Mapping[str, Any]) -> None:
    """Make a public module the home of what it exports, so that private modules can move."""
    for name in namespace["__all__"]:
        thing = namespace.get(name)
        if isinstance(thing, type | FunctionType) and "._" in thing.__module__:
            thing.__module__ = namespace["__name__"]
