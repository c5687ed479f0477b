"""Counts the readings and alerts that hours of noise give. There should be none.

python benchmarks/empty_room.py [MINUTES_OF_EACH_KIND]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import numpy as np

from vitalradar import Pipeline, Stream

ROOMS = {
    "white noise": Stream("displacement", 100),
    "random walk": Stream("displacement", 100),
    "I/Q with hum": Stream("quadrature", 500),
    "slow I/Q": Stream("quadrature", 10),
}


def claims(room: str, minutes: int) -> int:
    stream, random = ROOMS[room], np.random.default_rng(list(room.encode()))
    t = np.arange(minutes * 60 * stream.rate_hz) / stream.rate_hz
    rows = random.normal(size=(len(t), 1 if stream.kind == "displacement" else 2))
    if room == "random walk":
        rows = rows.cumsum(axis=0)
    elif stream.kind == "quadrature":
        rows += 2000 + 2 * np.sin(2 * np.pi * 50.03 * t)[:, None] * (stream.rate_hz > 100)
    events = Pipeline(stream).process(rows)
    return sum(event.type in ("beat", "alert") or getattr(event, "value", None) is not None for event in events)


if __name__ == "__main__":
    minutes = int(sys.argv[1]) if sys.argv[1:] else 60
    with ProcessPoolExecutor() as workers:
        for room, count in zip(ROOMS, workers.map(claims, ROOMS, repeat(minutes)), strict=True):
            print(f"{room}: {count} in {minutes} minutes")
