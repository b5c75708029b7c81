"""Runs a verbose `pip install`, and shows how far the compiler has come in place of its output."""

import re
import subprocess
import sys
import threading
import time


def main() -> int:
    process = subprocess.Popen(
        sys.argv[1:], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    )
    lines: list[str] = []
    reader = threading.Thread(target=lambda: lines.extend(process.stdout or ()), daemon=True)
    reader.start()
    began, is_terminal = time.monotonic(), sys.stdout.isatty()
    print("Installing qishdr. A first build takes a few minutes.", end="", flush=True)
    while reader.join(1 if is_terminal else 10) or reader.is_alive():
        steps = re.findall(r"^ *\[(\d+)/(\d+)\]", "".join(lines), re.MULTILINE)
        done = "{} of {} steps done".format(*steps[-1]) if steps else "building"
        status = f"Installing qishdr: {time.monotonic() - began:.0f} s, {done}"
        print(f"\r\033[K{status}" if is_terminal else f"\n{status}", end="", flush=True)
    print()
    if process.wait() != 0:
        sys.stderr.writelines(lines)
    return process.returncode


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
