"""Feeds simulated hours with movement, bed exits and source faults through the daemon, as fast as it can go.

python benchmarks/soak.py [HOURS]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import threading
import time
from collections import deque
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from vitalradar import Client, Driver, Gap, SourceError, load_settings
from vitalradar.analysis.scoring import compare, figures
from vitalradar.cli.logs import configure_logs
from vitalradar.daemon.loop import Daemon
from vitalradar.events import Alert, Rate
from vitalradar.settings import Simulator
from vitalradar.simulation.radar import SimulatedRadar

FAULTS_PER_DAY = 100
EACH_HOUR = {
    "movements": [(600, 610), (1500, 1506), (2900, 2915)],
    "absences": [(2000, 2200)],
    "pauses": [(1000, 1030)],
    "twitches": [(2400, 2600)],
}
# The seconds of each hour in which an alert must be raised. Any other of medium or high priority is false.
DUE = {"breathing_pause": range(1015, 1035), "bed_exit": range(2000, 2060)}


class Night(Driver):
    """The faults take turns: lost, unreadable, flat and saturated samples, and an unplugged radar."""

    def __init__(self, hours):
        self.seconds, self.second, self.faults = 3600 * hours, 0, 0
        self.truth = {"beats": deque(maxlen=6000), "breaths": deque(maxlen=1500)}
        story = {
            name: ",".join(f"{start + at}-{end + at}" for at in range(0, self.seconds, 3600) for start, end in spans)
            for name, spans in EACH_HOUR.items()
        }
        self._radar = SimulatedRadar(Simulator(early_beats=0.01, **story), "quadrature", 500)
        self.stream = self._radar.stream

    def blocks(self):
        if self.second:  # the daemon counts an outage by the clock, and here that must come to the second lost
            yield Gap(max(0, 500 - round(500 * (time.monotonic() - self._yielded_s))))
        while self.second < self.seconds:
            rows, truth = self._radar.next_second()
            for name, times in self.truth.items():
                times.extend(getattr(truth, name))
            self.second += 1
            if self.second % (86_400 // FAULTS_PER_DAY) != 300:
                yield rows
                continue
            self.faults += 1
            if self.faults % 5 == 0:
                self._yielded_s = time.monotonic()
                raise SourceError("unplugged")
            yield (Gap(len(rows)), np.full_like(rows, np.nan), 0 * rows, np.full_like(rows, 4095))[self.faults % 5 - 1]


def health():
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmRSS"].split()[0]) / 1024, len(list(Path("/proc/self/fd").iterdir())), int(status["Threads"])


def main(hours, folder):
    night = Night(hours)
    recording = [f"record.folder={folder}", "record.rotate_minutes=60", "record.quota_mb=50"]
    daemon = Daemon(load_settings(None, ["publish.bind=tcp://127.0.0.1:*", *recording]), night)
    print("| Hour | MB | Descriptors | Threads | Faults | Heart: error, coverage, wrong | Breathing |")
    caught, false = set(), []
    with Client(daemon.endpoint) as client:
        (thread := threading.Thread(target=daemon.run, args=[threading.Event()])).start()
        rates, hour = [], 1
        while thread.is_alive():
            if isinstance(event := client.receive(0.5), Rate):
                rates.append(event)
            elif isinstance(event, Alert) and event.active and event.priority != "low":
                if int(event.t % 3600) in DUE.get(event.name, ()):
                    caught.add((event.name, event.t // 3600))
                elif not (event.name == "sensor_lost" and 299 <= event.t % (86_400 // FAULTS_PER_DAY) < 310):
                    false.append(f"{event.name} at {event.t:.0f} s")
            # Just before the hour is out, so that the last is measured while the daemon still runs.
            if rates and rates[-1].t >= 3600 * hour - 60:
                found = figures(compare(rates, {name: np.array(times.copy()) for name, times in night.truth.items()}))
                cells = [
                    f"{found[kind]['mae']:.2f}, {found[kind]['coverage']:.0%}, {found[kind]['wrong']:.1%}"
                    for kind in ("heart_rate", "breath_rate")
                ]
                print(
                    "| {} | {:.1f} | {} | {} | {} | {} | {} |".format(hour, *health(), night.faults, *cells), flush=True
                )
                rates, hour = [], hour + 1
        print(f"{client.lost} events were lost. {len(caught)} of {len(DUE) * hours} alerts that were due came.")
        print(f"{len(false)} were false:", *false, sep="\n  ")


if __name__ == "__main__":
    configure_logs()
    with TemporaryDirectory() as scratch:
        main(int(sys.argv[1]) if sys.argv[1:] else 24, scratch)
