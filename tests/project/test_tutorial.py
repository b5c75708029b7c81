"""The tutorial's commands run, and print what it shows."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import tomli_w

from qishdr.cli import main

ROOT = Path(__file__).parents[2]


def without_figures(text):
    return re.sub(r"[-+]?\d[\d.,]*(e[-+]\d+)?", "#", text).split()


def edit_manifest(text):
    """Tables replace those of their name, and a bracket replaces that of its files."""
    path, changes = Path("capture.toml"), tomllib.loads(text)
    old = tomllib.loads(path.read_text()) if path.exists() else {}
    brackets = {one["files"]: one for part in (old, changes) for one in part.get("bracket", [])}
    path.write_text(tomli_w.dumps(old | changes | {"bracket": list(brackets.values())}))


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, page = {}, (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if kind == "sh":
            capsys.readouterr()
            for program, *words in map(shlex.split, block.replace("\\\n", "").splitlines()):
                if program == "qishdr":
                    assert main(words) == 0
                else:
                    script = ROOT / words[0].removeprefix("../")
                    subprocess.run([sys.executable, script, *words[1:]], check=True)
        elif kind == "text":
            printed = "".join(capsys.readouterr()).replace("\\", "/")
            assert without_figures(printed) == without_figures(block)
        elif kind == "toml":
            edit_manifest(block)
        elif kind == "python":
            monkeypatch.setenv("MPLBACKEND", "agg")
            exec(block, names)
            names["plt"].close()
    assert 0.03 < np.median(names["sigma"] / np.maximum(names["flux"], 1)) < 0.1
    assert all(Path(name).exists() for name in ("check.png", "out.png", "sigma.png"))
