"""Once a simulated person has not breathed for 150 s, an audible alert must stand, whatever else goes on.

python benchmarks/unheard.py [COUNT] [FIRST_SEED]

Each seed draws a radar, the settings, a stop, and any of drift, movement, machines, gaps and restarts. The tests play
the first few.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
from multiprocessing import Pool
from typing import NamedTuple

import msgspec
import numpy as np

from vitalradar import Gap, Pipeline, load_settings
from vitalradar.samples import Lost
from vitalradar.settings import Simulator
from vitalradar.simulation.impulse import Impulse
from vitalradar.simulation.radar import SimulatedRadar

DUE_S, HELD_S = 150, 30
RADARS = [
    ("frames", 20, None, Impulse(7.29e9, 0.3, 0.05, 34)),
    ("frames", 40, None, Impulse(60.5e9, 0.3, 0.06, 28)),
    ("quadrature", 50, 24e9, None),
    ("displacement", 16, 60e9, None),
    ("displacement", 8, None, None),  # too slow for a heartbeat
]
# The heart's and the breathing's range of rates.
PRESETS = {"adult": ((52, 95), (10, 22)), "child": ((75, 115), (17, 28)), "infant": ((110, 150), (32, 50))}


class Trial(NamedTuple):
    radar: int
    settings: list[str]
    patient: dict
    stop_s: int
    outages: dict[int, tuple[str, int]]  # by its first second, the kind and the length of each


def draw(seed: int) -> Trial:
    random = np.random.default_rng([seed, 11])
    uniform, preset = random.uniform, str(random.choice(list(PRESETS)))
    stop_s, radar = int(random.integers(45, 90)), seed % len(RADARS)
    forever = f"{stop_s}-999"

    def spans(most: int, longest_s: float) -> str:
        starts_s = np.sort(uniform(35, stop_s + DUE_S, random.integers(1, most + 1)))
        ends_s = np.minimum(starts_s + uniform(1, longest_s, len(starts_s)), [*starts_s[1:], np.inf])
        return ",".join(f"{start:.3f}-{end:.3f}" for start, end in zip(starts_s, ends_s, strict=True))

    hearts, breaths = PRESETS[preset]
    patient = {"seed": seed, "pauses": forever, "heart_rate": uniform(*hearts), "breath_rate": uniform(*breaths)}
    patient["patches"] = 1 if RADARS[radar][2:] == (None, None) else int(random.integers(1, 5))
    troubles = [
        {"arrests": forever},
        {"gasps": forever},
        {"movements": spans(3, 15)},
        {"movements": spans(1, 250)},
        {"twitches": spans(1, 250)},
        {"restless": spans(1, 250)},
        {"tugs": spans(2, 3)},
        {"drifts": spans(1, 250), "drift_mm_per_s": uniform(-1.6, 1.6)},
        {"drifts": spans(1, 25), "drift_mm_per_s": uniform(-14, 14)},
        {"rockings": spans(1, 250), "rocking_mm": uniform(6, 14), "rocking_hz": uniform(0.5, 0.9)},
        {"fan_echo": uniform(0.01, 0.08), "fan_hz": uniform(2.5, 9), "fan_swivel_s": uniform(6, 12)},
    ]
    for trouble in troubles:
        if uniform() < 0.2:
            patient |= trouble
    outages = {
        int(random.integers(35, stop_s + DUE_S)): (kind, int(random.integers(1, 40)))
        for kind in ("gap", "gap", "lost", "restart")
        if uniform() < 0.25
    }
    settings = [f"alerts.preset={preset}", f"alerts.pause_s={random.choice([5, 60, random.integers(5, 61)])}"]
    return Trial(radar, settings, patient, stop_s, outages)


def unheard_seconds(seed: int) -> list[int]:
    """Those from the 150th of the stop on in which no audible alert stood. While no daemon runs, its station alerts."""
    trial = draw(seed)
    settings = load_settings(None, trial.settings)
    radar = SimulatedRadar(msgspec.convert(trial.patient, Simulator), *RADARS[trial.radar])
    pipeline, standing, unheard = Pipeline(radar.stream, settings), set(), []
    kind, over_s = "", 0
    for second in range(trial.stop_s + DUE_S + HELD_S):
        rows, events = radar.next_second()[0], []
        if second in trial.outages and second >= over_s:
            kind, length_s = trial.outages[second]
            over_s = second + length_s
            if kind == "lost":
                events = pipeline.process(Lost("unplugged"))
            elif kind == "restart":
                earlier, pipeline = pipeline, Pipeline(radar.stream, settings)
                pipeline.judge.restore(earlier.judge.save(), earlier_s=earlier.t + length_s)
                standing, events = set(), pipeline.judge.begin_run(str(second))
        is_down = second < over_s and kind == "restart"
        if not is_down:
            events += pipeline.process(Gap(len(rows)) if second < over_s else rows)
        for alert in (event for event in events if event.type == "alert" and event.priority != "low"):
            (standing.add if alert.active else standing.discard)(alert.id)
        if second >= trial.stop_s + DUE_S and not (standing or is_down):
            unheard.append(second)
    return unheard


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=2000)
    parser.add_argument("first_seed", nargs="?", type=int, default=10_000)
    options = parser.parse_args()
    seeds, failed = range(options.first_seed, options.first_seed + options.count), 0
    with Pool() as workers:
        for seed, unheard in zip(seeds, workers.imap(unheard_seconds, seeds), strict=True):
            if unheard:
                failed += 1
                print(f"seed {seed}: {len(unheard)} s unheard in {draw(seed)}", flush=True)
    print(f"{failed} of {len(seeds)} stops went unheard")
