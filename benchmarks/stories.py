"""Plays random stories of a simulated sleeper, and counts the dangers that were missed and the false alerts.

python benchmarks/stories.py [HOURS] [FIRST_SEED] [--stirred]

With --stirred the stories are short, and in each the body moves just before or after its breathing stops.
After Ctrl-C it counts those that have been played.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import signal
import sys
from collections import defaultdict
from contextlib import suppress
from functools import partial
from multiprocessing import Pool
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from vitalradar import Pipeline
from vitalradar.settings import Simulator
from vitalradar.simulation.impulse import Impulse
from vitalradar.simulation.radar import SimulatedRadar
from vitalradar.simulation.stranger import Stranger

STORY_S, STIRRED_S = 900, 180
RADARS = {
    "frames, 60 GHz": ("frames", 40, None, Impulse(60.5e9, 0.3, 0.06, 34)),
    "frames, 7 GHz": ("frames", 20, None, Impulse(7.29e9, 0.3, 0.05, 40)),
    "I/Q, 24 GHz": ("quadrature", 100, 24e9, None),
    "phase, 60 GHz": ("displacement", 16, 60e9, None),
}
ANSWERS = {"exit": {"bed_exit"}, "gasps": {"breathing_pause", "breath_rate_low", "heartbeat_lost"}}
ONSET_S = 6  # the last breath, or the movement of an exit, begins before the ending does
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


class Outcome(NamedTuple):
    delay_s: float  # to the right alert; NaN if it was missed
    lapsed: bool  # after the right alert, there was a second with no audible one
    silent: bool  # none stood at the end
    false: list[str]
    is_exit: bool
    heart_ratios: list[float]  # of each reading to the mean rate of a sleeper who is alone


def stirred_stop(seed: int) -> RandomStory:
    story, random = random_story(seed, STIRRED_S), np.random.default_rng([seed, 9])
    spans = dict.fromkeys(("movements", "twitches", "restless", "tugs", "gasps", "absences"), "")
    stirs_s = [("movements", 3, 10), ("movements", 3, 10), ("tugs", 1, 3), ("twitches", ENDING_S, 2 * ENDING_S)]
    stir, *lengths_s = stirs_s[random.integers(len(stirs_s))]
    start_s, stop = story.ending_s + random.uniform(-15, 22), f"{story.ending_s}-{2 * STIRRED_S}"
    spans[stir] = f"{start_s:.1f}-{start_s + random.uniform(*lengths_s):.1f}"
    settings = replace(story.settings, **spans, pauses=stop, arrests=stop * (story.ending == "arrest"))
    return story._replace(settings=settings, ending="stop")


def play(seed: int, *, stirred: bool = False) -> Outcome:
    kind, *device = list(RADARS.values())[seed % len(RADARS)]
    story = stirred_stop(seed) if stirred else random_story(seed, STORY_S, company=kind == "frames")
    radar = SimulatedRadar(story.settings, kind, *device, stranger=story.stranger)
    pipeline, answers = Pipeline(radar.stream), ANSWERS.get(story.ending, {"breathing_pause"})
    delay_s, lapsed, false, standing = np.nan, False, [], set()
    heart_ratios = []
    for _ in range(story.stranger.seconds):
        events = pipeline.process(radar.next_second()[0])
        if not story.settings.others:
            heart_ratios += [e.value / story.settings.heart_rate for e in events if e.type == "heart_rate" and e.value]
        for alert in events:
            if alert.type != "alert" or alert.priority == "low":
                continue
            (standing.add if alert.active else standing.discard)(alert.name)
            due = alert.t > story.ending_s - ONSET_S
            if alert.active and due and alert.name in answers:
                delay_s = np.fmin(delay_s, alert.t - story.ending_s)
            elif alert.active and not (due and story.ending != "exit" and alert.name != "bed_exit"):
                false.append(f"{alert.name} at {alert.t:.0f}")
        lapsed |= not (standing or np.isnan(delay_s))
    return Outcome(delay_s, lapsed, not standing, false, story.ending == "exit", heart_ratios)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hours", nargs="?", type=int, default=200)
    parser.add_argument("first_seed", nargs="?", type=int, default=10_000)
    parser.add_argument("--stirred", action="store_true")
    options = parser.parse_args()
    story_s = STIRRED_S if options.stirred else STORY_S
    seeds = range(options.first_seed, options.first_seed + options.hours * 3600 // story_s)
    outcomes = {}
    with (
        Pool(initializer=partial(signal.signal, signal.SIGINT, signal.SIG_IGN)) as workers,
        suppress(KeyboardInterrupt),
    ):
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for seed, outcome in zip(seeds, workers.imap(partial(play, stirred=options.stirred), seeds), strict=True):
            outcomes[seed] = outcome
            if np.isnan(outcome.delay_s) or outcome.lapsed or outcome.false:
                print(f"seed {seed}: {outcome._replace(heart_ratios=[])}", file=sys.stderr)
    silent = sum(outcome.silent for outcome in outcomes.values())
    print(f"{len(outcomes) * story_s / 3600:g} hours; {silent} stories ended with no audible alert")
    ratios = np.array([ratio for outcome in outcomes.values() for ratio in outcome.heart_ratios])
    print(f"Of {len(ratios)} heart rates, {np.sum(ratios > 1.7)} were doubled and {np.sum(ratios < 0.6)} halved")
    print("| Radar | Stops missed | Median and longest delay | Exits missed | Alert lapsed | False alerts an hour |")
    for n, name in enumerate(RADARS):
        own = [outcome for seed, outcome in outcomes.items() if seed % len(RADARS) == n]
        stops, exits = (np.array([o.delay_s for o in own if o.is_exit == is_exit]) for is_exit in (False, True))
        print(
            f"| {name} | {np.isnan(stops).sum()} of {len(stops)}"
            f" | {np.nanmedian(stops):.0f} s, {np.nanmax(stops):.0f} s"
            f" | {np.isnan(exits).sum()} of {len(exits)} | {sum(o.lapsed for o in own)}"
            f" | {sum(len(o.false) for o in own) * 3600 / story_s / len(own):.2f} |"
        )
