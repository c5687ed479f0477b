"""Counts the seconds with a heart rate in simulated scenes that move, but hold no heartbeat. There should be none.

python benchmarks/no_heart.py [MINUTES_OF_EACH_KIND]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np
from scipy import signal

from vitalradar import Pipeline
from vitalradar.settings import Simulator
from vitalradar.simulation.radar import SimulatedRadar

NO_PULSE, NOBODY = {"arrests": "0-999999"}, {"absences": "0-999999"}
SCENES = {
    "breathing, I/Q": ("quadrature", 200, NO_PULSE),
    "breathing in noise, 25 Hz": ("displacement", 25, {**NO_PULSE, "noise_mm": 0.05}),
    "fast even breathing, 20 Hz": ("displacement", 20, {**NO_PULSE, "breath_rate": 32, "breath_variability": 0.02}),
    "breathing and tremor": ("quadrature", 100, {**NO_PULSE, "tremor_mm": 0.3}),
    "breathing and sway, 40 Hz": ("displacement", 40, NO_PULSE),
    "breathing and clicks": ("displacement", 100, NO_PULSE),
    "a fan": ("quadrature", 100, {**NOBODY, "fan_echo": 0.05}),
    "a swivelling fan": ("quadrature", 200, {**NOBODY, "fan_echo": 0.05, "fan_hz": 47, "fan_swivel_s": 9}),
}


def seconds_with_rate(name: str, minutes: int) -> int:
    kind, rate_hz, patient = SCENES[name]
    radar, random = SimulatedRadar(Simulator(**patient), kind, rate_hz), np.random.default_rng(0)
    rows = radar.record(60 * minutes)
    if "sway" in name:
        rows += 0.03 * signal.lfilter([1], [1, -1.7, 0.705], random.normal(size=rows.shape), axis=0) / 3
    if "clicks" in name:
        rows += 0.3 * (random.random(rows.shape) < 1.5 / rate_hz)
    return sum(event.type == "heart_rate" and event.value is not None for event in Pipeline(radar.stream).process(rows))


if __name__ == "__main__":
    minutes = int(sys.argv[1]) if sys.argv[1:] else 30
    with ProcessPoolExecutor() as workers:
        for name, count in zip(SCENES, workers.map(seconds_with_rate, SCENES, repeat(minutes)), strict=True):
            print(f"{name}: {count} s in {minutes} minutes")
