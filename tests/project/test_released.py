"""Programs written against a release keep working, and the files that it wrote keep opening."""

import inspect
import io
import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import outputs
import qishdr
import stored
import surface
from stored import differences

TESTS = Path(__file__).parents[1]
RELEASES = sorted(path.parent for path in TESTS.glob("released/*/surface.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
each_release_with_outputs = pytest.mark.parametrize(
    "release", [path for path in RELEASES if path.name != "0.1.0"], ids=lambda path: path.name
)


def test_the_releases_are_recorded():
    assert {"0.1.0", "0.2.0"} <= {release.name for release in RELEASES}


@each_release
def test_no_released_name_argument_default_flag_or_key_is_gone(release, tmp_path):
    released = json.loads((release / "surface.json").read_text())
    assert surface.broken_promises(released, surface.surface(release / "files", tmp_path)) == []


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        (lambda a, *, c=2: None, "lost: keyword b"),
        (lambda b=1, a=0, *, c=2: None, "lost: position 0 is a"),
        (lambda a, b=1, *, c=3: None, "lost: c defaults to 2"),
        (lambda a, b=1, *, c=2, d: None, "needs d"),
    ],
)
def test_the_comparison_notices_each_kind_of_break(changed, complaint):
    released = {"f": surface._callable(lambda a, b=1, *, c=2: None)}
    assert f"f {complaint}" in surface.broken_promises(released, {"f": surface._callable(changed)})
    extended = {"f": surface._callable(lambda a, b=1, e=0, *, c=2, d=3: None)}
    assert surface.broken_promises(released, extended) == []


@each_release
def test_released_files_open_whole_and_give_the_same_results(release):
    expected = json.loads((release / "results.json").read_text())
    assert differences(expected, stored.read(release / "files")) == []


@each_release_with_outputs
def test_a_batch_takes_released_records_for_its_own(release, tmp_path):
    folder = shutil.copytree(release / "files", tmp_path / "files").resolve()
    outputs.replace_in_records(folder, outputs.PLACEHOLDER, str(folder))
    before = sorted(folder.glob("batch/**/*"))
    (folder / "batch/day2-shot.exr").write_text("stale")
    # Without the records, this capture alone would be named shot.
    for status in ("done", "skipped"):
        (report,) = outputs.batch(folder, ["day2/shot.toml"], "--skip-done")
        assert report["status"] == status
        assert {Path(output).stem for output in report["outputs"]} == {"day2-shot"}
    assert sorted(folder.glob("batch/**/*")) == before
    assert qishdr.io.read_image(folder / "batch/day2-shot.exr").shape == stored.SCENE.shape


@each_release_with_outputs
def test_a_released_zarr_stack_is_known_as_an_earlier_video(release, tmp_path, capsys):
    stack = shutil.copytree(release / "files/video/film.zarr", tmp_path / "film.zarr")
    words = ["video", release / "files/dead_time.toml", "--every", 4, "--no-align", "-o", stack]
    surface.run(*words, status=1)
    assert "holds an earlier video" in capsys.readouterr().err
    surface.run(*words, "--overwrite")
    assert outputs.contents(stack)["at"]["values"].tolist() == [2, 6, 10]


@each_release
def test_released_pickles_load_before_qishdr_is_imported(release):
    script = """if True:
        import pickle, sys
        for line in sys.stdin:
            print(pickle.loads(b"c%b\\n%b\\n." % tuple(line.encode().split())).__name__)
    """
    wanted = sorted(named_in((release / "files" / "objects.pickle").read_bytes()))
    lines = "".join(f"{module} {name}\n" for module, name in wanted[::-1])
    run = subprocess.run(
        [sys.executable, "-c", script], input=lines, text=True, capture_output=True
    )
    assert run.stdout.split() == [name for _, name in wanted[::-1]]


def named_in(pickled):
    """The (module, name) of everything of qishdr's that a pickle refers to."""
    names = set()

    class Noting(stored.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    Noting(io.BytesIO(pickled)).load()
    return {(module, name) for module, name in names if module.startswith("qishdr")}


def test_new_pickles_hold_only_public_names_and_lose_nothing():
    objects, public = stored.public_objects(), surface.public_things()
    with pytest.raises(TypeError, match="a Live cannot be pickled"):
        stored.Pickler(io.BytesIO()).dump(qishdr.motion.Live("1ms", stored.SENSOR, every=30))
    for kind in set(filter(inspect.isclass, public.values())) - {qishdr.motion.Live}:
        assert any(isinstance(value, kind) for value in objects.values()), kind
    stored.Pickler(file := io.BytesIO()).dump(objects | public)
    assert {".".join(pair) for pair in named_in(file.getvalue())} <= public.keys()
    copies = stored.Unpickler(io.BytesIO(file.getvalue())).load()
    assert differences(*(stored.flattened(stored.used(x)) for x in (objects, copies))) == []


def test_the_version_comes_from_pyproject():
    project = tomllib.loads((TESTS.parent / "pyproject.toml").read_text())["project"]
    assert qishdr.__version__ == qishdr.build_info()["version"] == project["version"]
