"""qishdr batch: names, failures and reruns."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr

import qishdr
from qishdr.cli import main
from qishdr.io import read_image

SENSOR = qishdr.Sensor(bits=1)
MANIFEST = 'version = 1\n[sensor]\nbits = 1\n[[bracket]]\nfiles = "{}"\nexposure = "1ms"\n'


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def batch(capsys):
    def run(words, status=0):
        assert main(["batch", *words.split(), "-o", "out"]) == status
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return run


def frames(seed):
    return qishdr.simulate(np.full((8, 8), 500.0), SENSOR, "1ms", 40, seed=seed)


def capture(folder, seed=0):
    Path(folder).mkdir(parents=True, exist_ok=True)
    np.save(f"{folder}/frames.npy", frames(seed))
    Path(folder, "capture.toml").write_text(MANIFEST.format("frames.npy"))


def expect(line, seed, **options):
    flux = qishdr.fuse([qishdr.accumulate(frames(seed), "1ms")], SENSOR, **options).flux
    np.testing.assert_array_equal(read_image(line["outputs"][0]), flux)


def statuses(lines):
    return [line["status"] for line in lines]


def test_bad_captures_do_not_stop_the_others(batch):
    for seed, name in enumerate(["a", "cut", "b.1"]):
        capture(name, seed)
    os.truncate("cut/frames.npy", 200)
    words = "a cut absent a/frames.npy b.1/capture.toml --method mle --suffix exr --suffix .PNG"
    first, *bad, last = batch(f"{words} --layers", status=1)
    assert statuses([first, *bad, last]) == ["done", "failed", "failed", "failed", "done"]
    assert [line["error"]["code"] for line in bad] == ["input", "io", "input"]
    assert [line["capture"] for line in bad] == ["cut", "absent", "a/frames.npy"]
    assert sorted(p.name for p in Path("out").glob("[!.]*")) == [
        "a.exr", "a.png", "b.1.exr", "b.1.png"
    ]  # fmt: skip
    expect(first, 0, method="mle")
    expect(last, 2, method="mle")


def test_compression_reaches_the_files_of_batch_and_fuse(batch):
    capture("a")
    expect(batch("a --suffix tif --compression small")[0], 0)
    for name in ("none", "small"):
        assert main(["fuse", "a", "--compression", name, "-o", f"{name}.tif"]) == 0
    assert Path("out/a.tif").read_bytes() == Path("small.tif").read_bytes()
    assert Path("small.tif").read_bytes() != Path("none.tif").read_bytes()


def test_a_bug_fails_one_capture(batch, monkeypatch):
    capture("a")
    monkeypatch.setattr(qishdr.HDRImage, "save", lambda *_, **__: 1 / 0)
    assert [line["error"]["code"] for line in batch("a a", status=1)] == ["internal"] * 2


@pytest.mark.parametrize(
    "flags", ["--at 3", "--suffix gif", "--suffix png --layers", "--suffix npy --compression small"]
)
def test_bad_options_are_reported_once(batch, flags):
    (line,) = batch(f"a b {flags}", status=1)
    assert line["error"]["code"] == "input"
    assert "capture" not in line


def test_captures_keep_distinct_names_whatever_they_are_run_with(batch):
    folders = ["mon/shot", "tue/Shot", "mon-shot", "wed/shot", "thu/shot"]
    for seed, folder in enumerate(folders):
        capture(folder, seed)
    lines = batch("mon/shot tue/Shot")
    assert [line["outputs"] for line in lines] == [
        [str(Path("out", name))] for name in ("mon-shot.exr", "tue-Shot.exr")
    ]
    for folder in folders[2:]:
        lines += batch(f"{folder} --skip-done")
    assert statuses(lines) == ["done"] * 5
    assert len({line["outputs"][0].lower() for line in lines}) == 5

    spelled_otherwise = [f"{Path(folder).absolute()}/capture.toml" for folder in folders[::-1]]
    again = batch(" ".join([*spelled_otherwise, "--skip-done", "--threads=1"]))[::-1]
    assert statuses(again) == ["skipped"] * 5
    for seed, (old, new) in enumerate(zip(lines, again, strict=True)):
        assert (new["outputs"], new["flux_max"]) == (old["outputs"], old["flux_max"])
        expect(new, seed)


def test_a_folder_and_a_manifest_of_one_name_differ(batch):
    capture("a", 0)
    capture("b", 1)
    Path("a.toml").write_text(MANIFEST.format("b/frames.npy"))
    for seed, line in enumerate(batch("a a.toml")):
        expect(line, seed)


def rewrite_but_keep_the_time():
    before = Path("a/frames.npy").stat()
    np.save("a/frames.npy", frames(1))
    os.utime("a/frames.npy", ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    "change",
    [
        rewrite_but_keep_the_time,
        lambda: Path("a/capture.toml").write_text(MANIFEST.format("*.npy").replace("1ms", "2ms")),
        lambda: shutil.copy("a/frames.npy", "a/more.npy"),
        lambda: qishdr.Calibration(dark=np.full((8, 8), 2.0)).save("maps.npz"),
        lambda: os.truncate("out/a.exr", 100),
        lambda: Path("out/a.exr").unlink(),
    ],
)
def test_a_changed_file_is_not_skipped(batch, change):
    capture("a")
    Path("a/capture.toml").write_text(MANIFEST.format("*.npy"))
    qishdr.Calibration(dark=np.ones((8, 8))).save("maps.npz")
    words = "a --skip-done --calibration maps.npz"
    assert statuses(batch(words) + batch(words)) == ["done", "skipped"]
    change()
    assert statuses(batch(words) + batch(words)) == ["done", "skipped"]


def test_a_changed_chunk_is_not_skipped(batch):
    Path("a.toml").write_text(MANIFEST.format("a.zarr"))
    stored = zarr.create_array("a.zarr", shape=(40, 8, 8), chunks=(10, 8, 8), dtype="u1")
    for seed in (0, 1):
        stored[:] = frames(seed)
        expect(batch("a.toml --skip-done")[0], seed)


@pytest.mark.parametrize("flags", ["", "--skip-done --bin 2", "--skip-done --suffix tif"])
def test_other_options_are_not_skipped(batch, flags):
    capture("a")
    assert statuses(batch("a") + batch(f"a {flags}")) == ["done", "done"]


def test_half_a_result_is_not_skipped(batch, monkeypatch):
    capture("a")
    words, save = "a --skip-done --suffix exr --suffix npy", qishdr.HDRImage.save
    batch(words)

    def stop_at_the_second(hdr, path, **options):
        if path.suffix == ".npy":
            raise KeyboardInterrupt
        save(hdr, path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(qishdr.HDRImage, "save", stop_at_the_second)
        assert batch(f"{words} --bin 2", status=130)[0]["error"]["code"] == "interrupted"
    (line,) = batch(words)
    assert line["status"] == "done"
    expect(line, 0)


def test_a_file_from_elsewhere_is_kept(batch):
    capture("a")
    Path("out").mkdir()
    Path("out/a.exr").write_text("mine")
    for _ in range(2):
        assert "no batch wrote it" in batch("a", status=1)[0]["error"]["message"]
    assert Path("out/a.exr").read_text() == "mine"


def test_a_record_states_its_format_version_and_needs_none(batch):
    capture("a")
    batch("a")
    record = Path("out/.qishdr/a.json")
    notes = json.loads(record.read_text())
    assert notes.pop("qishdr_batch") == 1
    record.write_text(json.dumps(notes))
    assert statuses(batch("a --skip-done") + batch("a")) == ["skipped", "done"]
    assert json.loads(record.read_text())["qishdr_batch"] == 1


@pytest.mark.parametrize("keeps_its_keys", [True, False])
def test_a_record_of_a_newer_format_is_left_alone(batch, keeps_its_keys):
    capture("a")
    capture("b")
    batch("a")
    record = Path("out/.qishdr/a.json")
    notes = json.loads(record.read_text()) if keeps_its_keys else {}
    record.write_text(json.dumps(notes | {"qishdr_batch": 2}))
    before = record.read_bytes(), Path("out/a.exr").read_bytes()
    refused, other = batch("a b --bin 2", status=1)
    assert "a.json is a batch record of format version 2; upgrade" in refused["error"]["message"]
    assert other["status"] == "done"
    assert (record.read_bytes(), Path("out/a.exr").read_bytes()) == before
    assert sorted(path.stem for path in Path("out").rglob("*.*") if path.is_file()) == list("aabb")


def test_warnings_stay_with_their_capture(batch):
    capture("a")
    capture("b")
    Path("a/capture.toml").write_text(MANIFEST.format("frames.npy").replace("bits = 1", "bits = 3"))
    np.save("a/frames.npy", np.ones((400, 16, 16), np.uint8))
    assert statuses(batch("a b --strict", status=1)) == ["failed", "done"]
    assert not Path("out/a.exr").exists()
    for status in ("done", "skipped"):
        doubted, clean = batch("a b --skip-done")
        assert doubted["status"] == status
        assert ([w["code"] for w in doubted["warnings"]], clean["warnings"]) == (["sensor"], [])
    assert statuses(batch("a b --strict --skip-done", status=1)) == ["failed", "skipped"]


def test_a_folder_that_cannot_be_made_is_named(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["batch", "shot", "-o", str(tmp_path / "file" / "fused")]) == 1
    assert "cannot make the folder" in capsys.readouterr().err
