"""Today's C header keeps every released struct, constant and signature."""

import shutil

import pytest
from c_interface import RELEASES, TODAY, Header, run

pytestmark = pytest.mark.skipif(not shutil.which("c++"), reason="it needs a C++ compiler")
PROBE = """
#include <qishdr/qishdr.h>
#include <cstddef>
#include <iostream>
#include <typeinfo>

#define STRUCT(s) std::cout << "\\n" #s " size " << sizeof(s) << " alignment " << alignof(s);
#define FIELD(s, f) std::cout << "; " #f " at " << offsetof(s, f) << " " << typeid(&s::f).name();
#define CONSTANT(c) std::cout << "\\n" #c " " << c;
#define FUNCTION(f) std::cout << "\\n" #f " " << typeid(decltype(f)).name();
"""


def describe(folder, scratch):
    """For each name in the header, what the compiler makes of it."""
    header = Header(folder)
    lines = [f"CONSTANT({name})" for name in header.constants]
    lines += [f"FUNCTION({name})" for name in header.functions]
    for name, fields in header.structs.items():
        lines += [f"STRUCT({name})", *(f"FIELD({name}, {field})" for field in fields)]
    source, program = scratch / "probe.cpp", scratch / "probe"
    source.write_text("\n".join([PROBE, "int main() {", *lines, "}"]))
    run("c++", "-I", header.include, source, "-o", program)
    return dict(line.split(" ", 1) for line in run(program).strip().splitlines())


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_nothing_released_has_changed(release, tmp_path):
    released, today = describe(release, tmp_path), describe(TODAY, tmp_path)
    assert {name: today.get(name) for name in released} == released


def test_each_kind_of_change_is_seen(tmp_path):
    edits = {
        # The new field fits in padding, so no size or offset moves.
        "qishdr_counts": ("int bits;", "int bits; int added;"),
        "qishdr_processing": ("float strength;", "int strength;"),
        "qishdr_analogue": ("double gain, offset;", "double offset, gain;"),
        "QISHDR_BGGR": ("QISHDR_BGGR }", "QISHDR_BGGR = 7 }"),
        "qishdr_version": ("qishdr_version(void)", "qishdr_version(int)"),
    }
    edited = shutil.copytree(RELEASES[0], tmp_path / "edited")
    header = edited / "include" / "qishdr" / "qishdr.h"
    for old, new in edits.values():
        header.write_text(header.read_text().replace(old, new))
    before, after = describe(RELEASES[0], tmp_path), describe(edited, tmp_path)
    assert {name for name in before if before[name] != after[name]} >= edits.keys()
