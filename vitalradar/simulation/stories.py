"""Random nights in short: a stranger who turns, twitches and is restless, and then stops breathing or leaves."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import msgspec
import numpy as np

from vitalradar.settings import Simulator
from vitalradar.simulation.stranger import Stranger

ENDING_S = 90
# The shortest and the longest of what may happen in between. No alert is due for any of it.
INCIDENTS_S = {"movements": (3, 15), "twitches": (10, 60), "restless": (20, 120), "pauses": (4, 9), "tugs": (1, 3)}
ENDINGS = {"stop": ["pauses"], "arrest": ["pauses", "arrests"], "gasps": ["gasps", "arrests"], "exit": ["absences"]}


class RandomStory(NamedTuple):
    settings: Simulator
    stranger: Stranger
    ending: str
    ending_s: float  # when it begins


def random_story(seed: int, seconds: int, *, company: bool = False) -> RandomStory:
    """With `company`, somebody else may be in view from the start, or come in later."""
    random, spans = np.random.default_rng([seed, 6]), defaultdict(list)
    uniform, ending_s = random.uniform, seconds - ENDING_S
    now_s = uniform(40, 100)
    while True:
        incident = str(random.choice(list(INCIDENTS_S)))
        if (end_s := now_s + uniform(*INCIDENTS_S[incident])) > ending_s - 5:
            break
        spans[incident].append(f"{now_s:.1f}-{end_s:.1f}")
        now_s = end_s + 15 + random.exponential(120)
    ending = str(random.choice(list(ENDINGS)))
    for key in ENDINGS[ending] + ["twitches"] * (ending == "stop" and uniform() < 0.3):
        spans[key].append(f"{ending_s}-{seconds + ENDING_S}")
    range_m = uniform(0.6, 1.2)
    comes_s = max(0, uniform(-1, 1) * seconds)
    other = f"{range_m + uniform(0.7, 0.9):.2f}:{uniform(55, 110):.0f}:{uniform(11, 24):.0f}:{comes_s:.0f}"
    body = {
        "heart_rate": uniform(50, 100),
        "breath_rate": uniform(10, 22),
        "breath_variability": uniform(0.04, 0.16),
        "turned_depth": 1,  # the postures of several patches vary it
        "noise_mm": uniform(0.002, 0.01),
        "patches": int(random.integers(2, 7)),
        "walk_m": float(random.choice([0, 1.5])),
        "range_m": range_m,
        "others": other * (company and uniform() < 0.3),
        "seed": seed,
    }
    settings = msgspec.convert(body | {key: ",".join(parts) for key, parts in spans.items()}, Simulator)
    return RandomStory(settings, Stranger(seconds), ending, ending_s)
