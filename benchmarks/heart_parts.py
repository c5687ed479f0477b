"""What each part of the heart's model earns, for docs/accuracy.md: each is switched off in turn, with no new training.

    python benchmarks/heart_parts.py DATA_FOLDER

It plays every other recording, and simulated strangers whom a machine shakes.
"""

import json
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import repeat
from pathlib import Path

from heart import RADARS, RULE, measure

# isort: split
import numpy as np

from vitalradar import Pipeline
from vitalradar.analysis.scoring import compare, rate_figures
from vitalradar.pipeline.detection.heart import evidence, finder, gate, levels, views
from vitalradar.pipeline.detection.heart.networks import LINE_SHIFTS
from vitalradar.pipeline.detection.heart.weights import load_model
from vitalradar.settings import Simulator
from vitalradar.simulation.chance import Chance
from vitalradar.simulation.radar import SimulatedRadar
from vitalradar.simulation.stranger import Stranger
from vitalradar.training import flaws

COLUMNS = {"real radar": RADARS, "valve patients": ("valve-regular", "valve-irregular", "valve-fast")}
LIKENED = evidence.LIKENED  # the lags hold each of these twice
SHAKEN, SECONDS = range(2**31, 2**31 + 40), 60  # seeds that no training draws


def blind(inputs=(), lags=(), lines=(), *, counts=False) -> None:
    """Sets the weights of those columns to zero, of the finder's inputs and of the belief's evidence."""
    weights = load_model().weights
    weights["frame"].reshape(-1, finder.INPUTS, weights["frame"].shape[1])[:, inputs] = 0
    weights["views"][[*lags, *(LIKENED + n for n in lags)]] = 0
    weights["lines"].reshape(len(LINE_SHIFTS), evidence.LINES, -1)[:, lines] = 0
    if counts:
        weights["own"][: evidence.bells(np.zeros(evidence.COUNTS, int)).shape[1]] = 0


def without_views(*columns, more=(), lines=()) -> Callable[[], None]:
    return partial(blind, np.r_[(*columns, *more)], np.r_[columns], lines)


PARTS = {
    "nothing": blind,
    "velocity bands": without_views(views.WAVES),
    "loudness bands": without_views(views.RISES, more=[views.SWELLS], lines=[2, 4]),
    "slices of the chest": partial(blind, lags=range(evidence.MARKS + 1, LIKENED), lines=[6, 7]),
    "taking out spikes": partial(setattr, levels, "SPIKY_BELOW_HZ", 0),
    "template": partial(blind, inputs=range(views.COLUMNS, finder.INPUTS)),
    "marks and their count": partial(blind, lags=[evidence.MARKS], lines=[3], counts=True),
    "spectral lines": partial(blind, lines=np.s_[:]),
    "the canceller's view, with the next two": partial(
        blind, [views.CANCELLED, views.CANCELLED_PULSE], [views.CANCELLED, evidence.LATTICE], [1]
    ),
    "its centre-clipped ACF": partial(blind, lags=[views.CANCELLED]),
    "its lattice detector": partial(blind, lags=[evidence.LATTICE]),
    "the lower bar to go on": partial(setattr, gate, "TO_GO_ON", gate.TO_BEGIN),
}


def shaken(seed: int) -> np.ndarray:
    chance = Chance(np.random.default_rng(seed), 25.0, SECONDS)
    patient = Simulator(heart_rate=chance.between(50, 110), noise_mm=0.01, pauses="20-99" * (seed % 2), seed=seed)
    radar = SimulatedRadar(patient, "displacement", chance.rate_hz, stranger=Stranger(SECONDS))
    rows, truths = zip(*(radar.next_second() for _ in range(SECONDS)), strict=True)
    events = Pipeline(radar.stream).process(np.concatenate(rows) + flaws.machine_tone(chance)[:, None])
    return compare(events, {"beats": np.concatenate([truth.beats for truth in truths])}).seconds["heart_rate"]


def cell(seconds) -> str:
    found = rate_figures(np.concatenate(list(seconds)), RULE)
    return f"{found['mae'] or np.nan:.2f}, {found['coverage']:.0%}, {found['wrong']:.1%}"


def main(folder: Path) -> None:
    cases = json.loads((folder / "cases.json").read_text())
    print("| Without |", " | ".join(COLUMNS), "| beside a machine |")
    for name, switch_off in PARTS.items():
        cells = []
        with ProcessPoolExecutor(initializer=switch_off) as workers:
            for groups in COLUMNS.values():
                results = workers.map(measure, repeat(folder), (case for group in groups for case in cases[group][::2]))
                cells.append(cell(rows for rows, *_ in results))
            cells.append(cell(workers.map(shaken, SHAKEN)))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
