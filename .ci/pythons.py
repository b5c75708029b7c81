"""Prints the path of each supported CPython on the PATH or in pyenv, oldest first.

An argument such as 3.11 asks for that one alone.
"""

import os
import subprocess
import sys
from pathlib import Path

OLDEST = (3, 11)
QUESTION = """
import sys, sysconfig, ensurepip
assert sys.implementation.name == "cpython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:2], sysconfig.get_path("include"), sys._base_executable, sep="\\n")
"""

pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
folders = [*map(Path, os.get_exec_path()), *sorted(pyenv.glob("versions/*/bin"), reverse=True)]
found: dict[str, str] = {}
for program in (path for folder in folders for path in folder.glob("python3.[1-9][0-9]")):
    if program.name in found or program.parent.name == "shims":
        continue
    answer = subprocess.run([program, "-c", QUESTION], capture_output=True, text=True, check=False)
    if answer.returncode == 0:
        major, minor, headers, path = answer.stdout.splitlines()
        if (int(major), int(minor)) >= OLDEST and Path(headers, "Python.h").exists():
            found[program.name] = path

wanted = [f"python{version}" for version in sys.argv[1:]] or sorted(found)
if not wanted or not found.keys() >= set(wanted):
    sys.exit(f"found no {' or '.join(wanted) or 'Python 3.11 or later'} with its headers and venv")
print(*(found[name] for name in wanted), sep="\n")
