"""The breathing's confidence in docs/accuracy.md, and the table of methods in docs/papers.md.

    python benchmarks/accuracy.py DATA_FOLDER

The folder holds the real recordings, and cases.json with their replay arguments and reference beats.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise, repeat
from pathlib import Path

import numpy as np

from vitalradar import Replay, load_settings
from vitalradar.analysis.scoring import RULES, Comparison, compare, pool, rate_figures
from vitalradar.cli.options import RECORDING_FLAGS
from vitalradar.pipeline.methods.registry import METHODS

CONFIDENCE_EDGES = (0.5, 0.7, 0.8, 0.9, 1.01)


def replay(folder: Path, case: dict, method: str) -> list:
    pairs = zip(case["args"][::2], case["args"][1::2], strict=True)
    flags = {RECORDING_FLAGS[flag[2:]][0]: value for flag, value in pairs} | {"pipeline.method": method}
    return list(Replay(folder / case["file"], load_settings(flags=flags)))


def measure(folder: Path, case: dict, method: str) -> Comparison:
    person = case.get("people", [case])[0]
    truth = {kind: np.array(person[kind]) for kind in ("beats", "breaths") if kind in person}
    return compare(replay(folder, case, method), truth)


def main(folder: Path) -> None:
    cases = json.loads((folder / "cases.json").read_text())
    with ProcessPoolExecutor() as workers:

        def run(group: str, method: str) -> Comparison:
            return pool(list(workers.map(measure, repeat(folder), cases[group], repeat(method))))

        rows = run("paced-breath", "fused").seconds["breath_rate"]
        for low, high in pairwise(CONFIDENCE_EDGES):
            found = rate_figures(rows[(rows[:, 3] >= low) & (rows[:, 3] < high)], RULES["breath_rate"])
            print(f"breath_rate confidence from {low}: {found}")
        columns = {"cw-ecg": "heart_rate", "phase-ecg": "heart_rate"}
        columns |= {"paced-breath": "breath_rate", "uwb-breath": "breath_rate"}
        print("| Method |", " | ".join(columns), "|")
        for method, entry in METHODS.items():
            cells = []
            for group, name in columns.items():
                if entry.needs_frames and group != "uwb-breath":
                    cells.append("")
                    continue
                found = rate_figures(run(group, method).seconds[name], RULES[name])
                cells.append(f"{found['mae'] or np.nan:.2f}, {found['coverage']:.0%}, {found['wrong']:.0%}")
            print(f"| `{method}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
