"""The tables of docs/accuracy.md that the exam does not print: confidence, HRV and the papers' methods.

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
from vitalradar.cli.options import RECORDING_FLAGS
from vitalradar.lab.scoring import RULES, Comparison, compare, pool, rate_figures
from vitalradar.pipeline.methods import METHODS

GROUPS = {"heart_rate": ("cw-ecg", "phase-ecg", "phase-ecg-poor"), "breath_rate": ("paced-breath",)}
CONFIDENCE_EDGES = (0.5, 0.7, 0.8, 0.9, 1.01)


def measure(folder: Path, case: dict, method: str) -> tuple[Comparison, list[tuple[float, float]]]:
    """The comparison, and for each HRV event its RMSSD (NaN for null) beside the reference's."""
    pairs = zip(case["args"][::2], case["args"][1::2], strict=True)
    flags = {RECORDING_FLAGS[flag[2:]][0]: value for flag, value in pairs} | {"pipeline.method": method}
    events = list(Replay(folder / case["file"], load_settings(flags=flags)))
    person = case.get("people", [case])[0]
    truth = {kind: np.array(person[kind]) for kind in ("beats", "breaths") if kind in person}
    rmssds = []
    for event in (event for event in events if event.type == "hrv" and "beats" in truth):
        beats = truth["beats"][(truth["beats"] > event.t - 60) & (truth["beats"] < event.t)]
        rmssds.append((event.rmssd_ms or np.nan, 1000 * np.sqrt(np.mean(np.diff(beats, 2) ** 2))))
    return compare(events, truth), rmssds


def main(folder: Path) -> None:
    cases = json.loads((folder / "cases.json").read_text())
    with ProcessPoolExecutor() as workers:

        def run(groups: tuple[str, ...], method: str) -> tuple[Comparison, np.ndarray]:
            chosen = [case for group in groups for case in cases[group]]
            comparisons, rmssds = zip(*workers.map(measure, repeat(folder), chosen, repeat(method)), strict=True)
            return pool(list(comparisons)), np.reshape([pair for pairs in rmssds for pair in pairs], (-1, 2))

        for name, groups in GROUPS.items():
            comparison, rmssds = run(groups, "fused")
            rows = comparison.seconds[name]
            for low, high in pairwise(CONFIDENCE_EDGES):
                found = rate_figures(rows[(rows[:, 3] >= low) & (rows[:, 3] < high)], RULES[name])
                print(f"{name} confidence from {low}: {found}")
            if len(rmssds):
                given = rmssds[np.isfinite(rmssds[:, 0])]
                print(f"RMSSD given in {len(given)} of {len(rmssds)} events; radar, ECG: {given.round().tolist()}")
        columns = {"cw-ecg": "heart_rate", "phase-ecg": "heart_rate"}
        columns |= {"paced-breath": "breath_rate", "uwb-breath": "breath_rate"}
        print("| Method |", " | ".join(columns), "|")
        for method, entry in METHODS.items():
            cells = []
            for group, name in columns.items():
                if entry.needs_frames and group != "uwb-breath":
                    cells.append("")
                    continue
                found = rate_figures(run((group,), method)[0].seconds[name], RULES[name])
                cells.append(f"{found['mae'] or np.nan:.2f}, {found['coverage']:.0%}, {found['wrong']:.0%}")
            print(f"| `{method}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
