"""Draw the times of qishdr and of other tools from a saved run: chart.py RUN.json OUT.svg"""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt

OTHER_TOOLS = ("NumPy", "Numba", "OpenCV", "photoncube", "bm3d")


def main(run: str, output: str) -> None:
    benchmarks = json.loads(Path(run).read_text())["benchmarks"]
    rows = [row for benchmark in benchmarks for row in benchmark["extra_info"]["rows"]]
    rows = [row for row in rows if row["unit"] == "faster" and row["value"]]
    rows = [row for row in rows if row["beside"].startswith(OTHER_TOOLS)]
    plt.rcParams["svg.fonttype"] = "none"
    figure, axes = plt.subplots(figsize=(8, 5), layout="constrained")
    labels = [f"{row['work']}\nbeside {row['beside']}" for row in rows]
    bars = axes.barh(labels, [row["value"] for row in rows], height=0.55, color="#2a6fb0")
    axes.bar_label(bars, fmt="{:.3g}×", padding=4)
    axes.invert_yaxis()
    axes.set_xlabel("How many times faster qishdr is, on two threads")
    axes.tick_params(axis="y", length=0, labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0.1)
    figure.savefig(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
