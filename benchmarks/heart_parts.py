"""What each part of the heart's model earns, for docs/accuracy.md: each is switched off in turn, with no new lesson.

It plays every other recording, so that the rest stays a check.

python benchmarks/heart_parts.py DATA_FOLDER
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

from vitalradar.analysis.scoring import rate_figures
from vitalradar.pipeline.detection.heart import evidence, finder, gate, levels, networks, sounds, views

COLUMNS = {"real radar": RADARS, "valve patients": ("valve-regular", "valve-irregular")}
LIKENED = evidence.LIKENED  # the lags hold each of these twice, and then the counts and the stages
EVERY_LINE = np.s_[:]


def blind(inputs=(), likened=(), lags=(), lines=()) -> None:
    """Sets the weights of those columns to zero, of the finder's inputs and of the belief's evidence."""
    first, belief = networks.trained("finder")["in"], networks.trained("belief")
    first.reshape(-1, finder.INPUTS, first.shape[1])[:, inputs] = 0
    belief["views"][[*likened, *(LIKENED + n for n in likened), *(2 * LIKENED + n for n in lags)]] = 0
    aligned = belief["multiples"][len(evidence.LAG_SHIFTS) * belief["views"].shape[1] :]
    aligned.reshape(len(evidence.LINE_SHIFTS), -1, aligned.shape[1])[:, lines] = 0


def without_views(*columns, lines=()) -> Callable[[], None]:
    return partial(blind, np.r_[columns], np.r_[columns], lines=lines)


PARTS = {
    "nothing": blind,
    "velocity bands": without_views(views.WAVES),
    "loudness bands": without_views(views.ENVELOPES, views.SWELL, lines=[2]),
    "ripples of I and Q": without_views(views.RIPPLES, lines=[1]),
    "pulse and acceleration": without_views(views.PULSE, views.ACCELERATION, lines=[0]),
    "slices of the chest": partial(blind, likened=range(evidence.MARKS + 1, LIKENED), lines=[5, 6]),
    "taking out spikes": partial(setattr, levels, "SPIKY_BELOW_HZ", 0),
    "template": partial(blind, inputs=finder.TEMPLATE),
    "marks and their count": partial(blind, likened=[evidence.MARKS], lags=range(6), lines=[3]),
    "spectral lines": partial(blind, lines=EVERY_LINE),
    "published stages": partial(blind, lags=range(6, 9)),
    "the sounds' pitch": partial(setattr, sounds, "MIN_SOUNDS", 999),
    "the lower bar to go on": partial(setattr, gate, "TO_GO_ON", gate.TO_BEGIN),
    "the lower bar to jump": partial(setattr, gate, "TO_JUMP", gate.TO_BEGIN),
}


def main(folder: Path) -> None:
    cases = json.loads((folder / "cases.json").read_text())
    print("| Without |", " | ".join(COLUMNS), "|")
    for name, switch_off in PARTS.items():
        cells = []
        with ProcessPoolExecutor(initializer=switch_off) as workers:
            for groups in COLUMNS.values():
                results = workers.map(measure, repeat(folder), (case for group in groups for case in cases[group][::2]))
                found = rate_figures(np.concatenate([rows for rows, *_ in results]), RULE)
                cells.append(f"{found['mae'] or np.nan:.2f}, {found['coverage']:.0%}, {found['wrong']:.1%}")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
