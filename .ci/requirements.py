"""Prints what the package and its tests need, as pyproject.toml states it."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
requirements = project["dependencies"]
for extra, more in project["optional-dependencies"].items():
    if extra not in ("lint", "bench"):
        requirements += more
for requirement in requirements:
    if not requirement.startswith("qishdr["):
        print(requirement)
