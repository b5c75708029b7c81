"""Each C++ source lies in a stage's folder, and includes point only downwards."""

import re
from pathlib import Path

import pytest

CPP = Path(__file__).parents[2] / "cpp"

#: From the top down. A folder may include its own headers and those of folders on lower lines.
LAYERS = (
    ("c_api",),
    ("video",),
    ("motion", "light"),
    ("motion/fine",),
    ("motion/survey", "motion/track", "motion/paths", "motion/result"),
    ("motion/merge",),
    ("motion/frames",),
    ("motion/image",),
    ("fuse",),
    ("denoise", "likelihood"),
    ("tables", "simulate", "theory", "sum", "noise"),
    ("model", "calibration", "colour"),
    ("runtime",),
    ("system",),
    ("qishdr",),  # The public headers, in cpp/include.
    ("kernels/motion",),
    ("kernels/sum", "kernels/fuse", "kernels/denoise", "kernels/picture", "kernels/simulate"),
    ("kernels/simd",),
    ("kernels",),
)
DEPTH = {folder: depth for depth, layer in enumerate(LAYERS) for folder in layer}


def sources():
    """The text of each file of the library, by the name under which it would be included."""
    return {
        path.relative_to(root).as_posix(): path.read_text("utf-8")
        for root in (CPP / "src", CPP / "include")
        for path in root.rglob("*")
        if path.is_file()
    }


def folder_of(name):
    return name.rpartition("/")[0]


def faults(files):
    for name, text in files.items():
        folder = folder_of(name)
        if folder not in DEPTH:
            yield f"{name} is outside the listed folders"
            continue
        for opening, header in re.findall(r'(?m)^\s*#\s*include\s*(["<])(.*?)[">]', text):
            target = folder_of(header)
            if header not in files:
                if opening == '"':
                    yield f"{name} must include {header} by its path from cpp/src or cpp/include"
            elif target != folder and DEPTH.get(target, -1) <= DEPTH[folder]:
                yield f"{name} includes {header}, which is not below it"
            elif folder == "qishdr" and target != folder:
                yield f"{name} is public, but includes the private {header}"


def test_includes_point_down():
    assert list(faults(sources())) == []


def test_the_listed_folders_are_those_that_exist():
    assert {folder_of(name) for name in sources()} == DEPTH.keys()


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("stray.cpp", "", "outside"),
        ("unlisted/new.cpp", "", "outside"),
        ("runtime/new.cpp", '#include "model/response.hpp"', "not below"),
        ("colour/new.cpp", "#include <model/response.hpp>", "not below"),
        ("kernels/new.cpp", '#include "qishdr/views.hpp"', "not below"),
        ("runtime/new.cpp", '#include "../model/response.hpp"', "by its path"),
        ("qishdr/new.hpp", '#include "kernels/kernels.hpp"', "is public"),
    ],
)
def test_a_misplaced_file_or_include_is_found(name, text, fault):
    found = [message for message in faults(sources() | {name: text}) if message.startswith(name)]
    assert len(found) == 1
    assert fault in found[0]
