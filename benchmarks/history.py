"""How fast the history's views open, with many beds and nights stored.

python benchmarks/history.py [BEDS [NIGHTS]]

Every bed is watched around the clock, and has a made-up sleeper for nine hours of each night, with 40 pauses.
"""

import subprocess
import sys
import time
from array import array
from contextlib import closing
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

import numpy as np

from vitalradar.clients.history.database import HeldFile, pack
from vitalradar.clients.history.statements import write_event
from vitalradar.nights.dates import bounds, night_of
from vitalradar.nights.records import BLOCK_S, NULLS, STATES, TRACE_HZ, AlertRecord

ASLEEP_S, PAUSES = (10 * 3600, 19 * 3600), 40  # after noon
VIEWS = ["state", "nights", "nights?bed=Room+0&html", "report?bed=Room+0", "alerts", "alerts?bed=Room+0"]


def packed_night(random, seconds):
    t = np.arange(seconds)
    asleep, moving = (t >= ASLEEP_S[0]) & (t < ASLEEP_S[1]), (t + random.integers(1500)) % 1500 < 20
    state = np.where(asleep, np.where(moving, STATES.index("moving"), STATES.index("still")), STATES.index("empty"))
    null = -np.where(asleep, NULLS.index("moving"), NULLS.index("nobody_there"))
    heart, breath, rmssd = (
        10 * mean * (random.normal(1, 0.04) + 0.06 * np.sin(t / 860) + random.normal(0, 0.01, seconds))
        for mean in (62, 14, 35)
    )
    read = asleep & ~moving
    channels = np.array([np.where(read, heart, null), np.where(read, breath, null), state, read * rmssd], np.int16)
    return [pack(array("h", block.tobytes())) for block in np.split(channels, seconds // BLOCK_S, axis=1)]


def fill(path, beds, nights, kind="live"):
    random = np.random.default_rng(0)
    with closing(HeldFile(path)) as file, file.database as database:
        database.execute("BEGIN")
        database.executemany(
            "INSERT INTO beds (id, name, kind) VALUES (?, ?, ?)", ((n, f"Room {n}", kind) for n in range(beds))
        )
        for days in range(nights, 0, -1):
            start_s, end_s = bounds(night_of(time.time()) - timedelta(days))
            blocks = enumerate(packed_night(random, end_s - start_s), start_s // BLOCK_S)
            database.executemany(
                "INSERT INTO blocks VALUES (?, ?, 0, ?)", ((bed, *row) for row in blocks for bed in range(beds))
            )
            times_s = range(start_s + ASLEEP_S[0], start_s + ASLEEP_S[1], BLOCK_S)
            ranges = ((bed, at_s, round(random.normal(1.2, 0.05), 2)) for at_s in times_s for bed in range(beds))
            database.executemany("INSERT INTO ranges VALUES (?, 0, ?, ?)", ranges)
            for at_s in start_s + random.uniform(*ASLEEP_S, random.poisson(PAUSES)):
                seconds = round(10 + random.exponential(5), 1)
                t = np.arange(-15, seconds + 10, 1 / TRACE_HZ)
                trace = (np.sin(1.5 * t) * ((t < 0) | (t > seconds))).astype(np.float32).tobytes()
                for bed in range(beds):
                    database.execute(
                        "INSERT INTO pauses VALUES (?, 0, '', ?, ?, ?, 1, 15, ?)", (bed, at_s, at_s, seconds, trace)
                    )
                    if seconds > 20:
                        raised_s, cleared_s = at_s + 20, at_s + seconds + 5
                        alert = AlertRecord(
                            0, "breathing_pause", raised_s, cleared_s, cleared_s, "high", raised_s, cleared_s
                        )
                        write_event(database, bed, alert)


def main(beds=100, nights=30):
    with TemporaryDirectory() as folder:
        fill(path := Path(folder) / "history", beds, nights)
        print(f"{beds} beds, {nights} nights: {path.stat().st_size / beds / nights / 1e3:.0f} kB a bed and night")
        command = [
            sys.executable,
            "-m",
            "vitalradar",
            "dashboard",
            "--port=0",
            "--no-speaker",
            f"--history={path}",
            f"ipc://{folder}/bed",
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as dashboard:
            address, opener = dashboard.stdout.readline().split()[-1], build_opener(ProxyHandler({}))
            for view in VIEWS:
                began_s = time.monotonic()
                size = len(opener.open(address + view).read())
                print(f"/{view:24}{1000 * (time.monotonic() - began_s):6.0f} ms{size / 1e3:8.0f} kB")
            dashboard.terminate()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
