"""What programs can depend on in the installed qishdr, as short statements that can be compared."""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
import typing
from unittest import mock

import numpy as np

import qishdr
import qishdr.cli

POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
OPERATORS = ("__add__", "__array__", "__getitem__", "__iter__", "__len__")


def public_things():
    """Every public function and class, by its dotted name."""
    topics = [m.name for m in pkgutil.iter_modules(qishdr.__path__) if m.name[0] != "_"]
    modules = [qishdr, *(importlib.import_module(f"qishdr.{topic}") for topic in topics)]
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in modules
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    }


def attribute_names(kind):
    """The public fields, properties and methods of a class."""
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return sorted({n for n in (*dir(kind), *fields) if n[0] != "_" or n in OPERATORS})


def run(*words, status=0):
    """What a command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert qishdr.cli.main([str(word) for word in words]) == status
    return printed.getvalue()


def surface(files, scratch):
    """Maps each function, class and command to what it "offers" and what it "requires"."""
    found = {}
    for name, thing in public_things().items():
        found[name] = _callable(thing)
        for member in attribute_names(thing) if inspect.isclass(thing) else ():
            value = getattr(thing, member, None)
            is_method = inspect.isfunction(value)
            found[f"{name}.{member}"] = _callable(value) if is_method else _entry(["is a value"])
    found |= _commands("qishdr", _parser())
    reports = {
        "fuse": ["fuse", files / "capture.toml", "-o", scratch / "out.exr"],
        "info of a manifest": ["info", files / "capture.toml"],
        "info of a bracket": ["info", files / "plain.npz"],
        "info of a calibration": ["info", files / "calibration.npz"],
    }
    for name, words in reports.items():
        found[f"JSON of {name}"] = _entry(_keys(json.loads(run(*words, "--json"))))
    with contextlib.chdir(scratch):
        for name, lines in _stream_reports(files / "capture.toml").items():
            keys = [key for line in lines for key in _keys(json.loads(line))]
            found[f"JSON of {name}"] = _entry(keys)
    found["keys of build_info"] = _entry(_keys(qishdr.build_info()))
    return found


def _stream_reports(manifest):
    """Lines of JSON that together have each command's keys. It writes to the working folder."""
    rng = np.random.default_rng(0)
    flicker = 1 + 0.5 * np.sin(np.arange(120))
    faulty = rng.random((120, 32, 32)) < 0.1 * flicker[:, None, None]
    faulty[:, 5, 5] = True
    faulty[50] = faulty[49]
    np.save("faulty.npy", faulty)
    np.save("even.npy", rng.random((120, 32, 32)) < 0.3)
    np.save("full.npy", np.ones((120, 32, 32), bool))
    np.save("empty.npy", np.zeros((120, 32, 32), bool))
    one = ["--exposures", "1ms", "--bits", 1, "--json"]
    gap = ["full.npy", "empty.npy", "--exposures", "1s", "1us", "--bits", 1, "--json"]
    batch = ["batch", manifest, "-o", "fused", "--skip-done"]
    return {
        "fuse --motion": [run("fuse", "even.npy", *one, "--motion", "-o", "aligned.exr")],
        "video": [run("video", "even.npy", *one, "--every", 60, "--no-align", "-o", "film")],
        "batch": [run(*batch)],
        "batch that skips": [run(*batch)],
        "batch that fails": [run("batch", "absent.toml", "-o", "fused", status=1)],
        "check": [run("check", "faulty.npy", *one), run("check", *gap)],
    }


def broken_promises(released, today):
    """What `released` offered and `today` does not, and what only `today` requires."""
    broken = []
    for name, old in released.items():
        if name not in today:
            broken.append(f"{name} is gone")
            continue
        new = today[name]
        broken += [f"{name} lost: {fact}" for fact in old["offers"] if fact not in new["offers"]]
        broken += [
            f"{name} needs {item}" for item in new["requires"] if item not in old["requires"]
        ]
    return broken


def _entry(offers, requires=()):
    return {"offers": sorted(set(offers)), "requires": sorted(requires)}


def _callable(function):
    offers, requires = [], []
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        name = argument.name
        if name[0] == "_":
            continue
        if argument.kind is argument.VAR_KEYWORD:
            unpacked = typing.get_args(argument.annotation)
            keywords = typing.get_type_hints(unpacked[0]) if unpacked else ["any"]
            offers += [f"keyword {keyword}" for keyword in keywords]
            continue
        if argument.kind in POSITIONAL:
            offers.append(f"position {position} is {name}")
        if argument.kind is not argument.POSITIONAL_ONLY:
            offers.append(f"keyword {name}")
        if argument.default is argument.empty:
            requires.append(name)
        else:
            offers.append(f"{name} defaults to {argument.default!r}")
    return _entry(offers, requires)


def _parser():
    """The parser that `main` builds, caught as it is about to be used."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        qishdr.cli.main([])
    return parse.call_args.args[0]


def _commands(command, parser):
    found, offers, requires = {}, [], []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                found |= _commands(f"{command} {name}", subparser)
            continue
        for flag in action.option_strings or [action.dest]:
            count = "one" if action.nargs is None else action.nargs
            offers += [f"{flag} takes {count} values", f"{flag} defaults to {action.default}"]
            offers += [f"{flag} may be {choice}" for choice in action.choices or ()]
            requires += [flag] * action.required
    return {f"command {command}": _entry(offers, requires), **found}


def _keys(value, prefix=""):
    if isinstance(value, list):
        return [key for item in value for key in _keys(item, f"{prefix}[]")]
    if not isinstance(value, dict):
        return []
    paths = {f"{prefix}.{key}": item for key, item in value.items()}
    return [*paths, *(key for path, item in paths.items() for key in _keys(item, path))]
