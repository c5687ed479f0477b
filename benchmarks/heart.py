"""The heart's tables in docs/accuracy.md: each real set, and what `confidence`, `irregular` and HRV are worth.

    python benchmarks/heart.py DATA_FOLDER

The folder holds the real recordings, and cases.json with their replay arguments and references.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise, repeat
from pathlib import Path

import numpy as np
from accuracy import replay

from vitalradar.analysis.scoring import RULES, compare, rate_figures
from vitalradar.pipeline.detection.readings import is_jump

RADARS = ("cw-ecg", "phase-ecg", "phase-ecg-poor", "iq60-ecg", "phase77-ecg", "frames-rate")
NOT_RADAR = ("icu-breath", "valve-regular", "valve-irregular", "valve-fast", "clinic-ecg")
CONFIDENCE_EDGES = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 1.01)
STATED_FROM_S = 20
RULE = RULES["heart_rate"]


def is_uneven(intervals_s):
    """One jump is a change of rate. An early or a dropped beat makes two at least."""
    return sum(is_jump(*pair) for pair in pairwise(intervals_s)) > 1


def measure(folder: Path, case: dict) -> tuple[np.ndarray, Counter, list[tuple[float, float]]]:
    """Rows as in `Comparison.seconds`; and `irregular` and each RMSSD beside the ECG's."""
    events = replay(folder, case, "fused")
    readings = [event for event in events if event.type == "heart_rate"]
    if "beats" not in case:
        true = case.get("monitor") or [None] * STATED_FROM_S + [case["heart_rate"]] * case["seconds"]
        scored = (event for event in readings if RULE.from_s <= event.t < len(true) and true[int(event.t)])
        rows = [(e.t, true[int(e.t)], e.value, e.confidence, None, None) for e in scored]
        return np.array(rows, float).reshape(-1, 6), Counter(), []
    beats, rmssds = np.array(case["beats"]), []
    # Its 15 s, and the delay with which a beat is announced.
    verdicts = Counter((e.irregular, is_uneven(np.diff(beats[abs(e.t - 9 - beats) < 8]))) for e in readings if e.value)
    for event in (event for event in events if event.type == "hrv"):
        changes = np.diff(beats[(beats > event.t - 60) & (beats < event.t)], 2)
        rmssds.append((event.rmssd_ms or np.nan, 1000 * np.sqrt(np.mean(changes**2))))
    return compare(events, {"beats": beats}).seconds["heart_rate"], verdicts, rmssds


def summary(rows: np.ndarray) -> str:
    found = rate_figures(rows, RULE)
    far_off = np.sum(np.abs(rows[:, 2] / rows[:, 1] - 1) > 0.3)
    shares = f"coverage {found['coverage'] or 0:.1%}, wrong {found['wrong'] or 0:.2%}"
    return f"{len(rows)} s, error {found['mae']}, {shares}, far off in {far_off} s"


def main(folder: Path) -> None:
    cases, seconds, rmssds = json.loads((folder / "cases.json").read_text()), {}, []
    with ProcessPoolExecutor() as workers:
        for group in (*RADARS, *NOT_RADAR, "rhythms"):
            rows, verdicts, pairs = zip(*workers.map(measure, repeat(folder), cases[group]), strict=True)
            seconds[group], verdicts = np.concatenate(rows), sum(verdicts, Counter())
            rmssds += [pair for some in pairs for pair in some if group in RADARS]
            print(f"{group}: {summary(seconds[group])}; irregular by radar and ECG: {dict(verdicts)}")
    for name, groups in (("radar", RADARS), ("not radar", NOT_RADAR)):
        rows = np.concatenate([seconds[group] for group in groups])
        for low, high in pairwise(CONFIDENCE_EDGES):
            print(f"{name}, confidence from {low}: {summary(rows[(rows[:, 3] >= low) & (rows[:, 3] < high)])}")
    given = np.array([pair for pair in rmssds if np.isfinite(pair[0])])
    print(f"RMSSD given in {len(given)} of {len(rmssds)} events; radar, ECG: {given.round().tolist()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
