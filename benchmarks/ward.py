"""One dashboard against many publishing beds: its share of a core, and how old a reading is when the page can have it.

python benchmarks/ward.py [BEDS]

The beds repeat one simulated patient's events in real time. Each heart rate is replaced by the time of sending.
"""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

import numpy as np
from msgspec.structs import replace

from vitalradar import Pipeline
from vitalradar.daemon.publisher import Publisher
from vitalradar.events import HeartRate, Stamper, Status
from vitalradar.settings import Publish, Simulator
from vitalradar.simulation.radar import SimulatedRadar

SECONDS, SETTLING_S = 40, 8
PAGE_POLL_S = 0.4


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def publish(publishers):
    radar = SimulatedRadar(Simulator(), "displacement", 100)
    pipeline, stampers = (
        Pipeline(radar.stream, waveforms=True),
        [Stamper(f"bed{n}", "run") for n in range(len(publishers))],
    )
    turns = [pipeline.process(rows) for rows in np.split(radar.record(SECONDS + 15), 5 * (SECONDS + 15))][75:]
    status = Status(
        t=0, source="running", measured_rate_hz=100, gaps=0, lag_s=0, presence="still", alerts=[], simulated=True
    )
    origin_s = time.monotonic()
    for turn, events in enumerate(turns):
        for n, (publisher, stamper) in enumerate(zip(publishers, stampers, strict=True)):
            time.sleep(max(0, origin_s + 0.2 * (turn + n / len(publishers)) - time.monotonic()))
            for event in events + [replace(status, t=15 + turn / 5)] * (turn % 5 == 0):
                event = replace(event, value=time.monotonic()) if isinstance(event, HeartRate) else event
                publisher.publish(stamper.stamp(event, time.time()))


def main(count):
    publishers = [Publisher(Publish(bind="tcp://127.0.0.1:*")) for _ in range(count)]
    command = [
        sys.executable,
        "-m",
        "vitalradar",
        "dashboard",
        "--port=0",
        "--no-speaker",
        *(each.endpoint for each in publishers),
    ]
    with (
        TemporaryDirectory() as folder,
        subprocess.Popen([*command, f"--history={folder}/history"], stdout=subprocess.PIPE, text=True) as dashboard,
    ):
        address, opener = dashboard.stdout.readline().split()[-1], build_opener(ProxyHandler({}))
        (thread := threading.Thread(target=publish, args=[publishers])).start()
        time.sleep(SETTLING_S)
        began_s, began_cpu_s, seen, delays_s, blank = time.monotonic(), cpu_s(dashboard.pid), set(), [], 0
        while time.monotonic() - began_s < SECONDS - SETTLING_S - 2:
            values = [bed["subjects"][0]["heart"]["value"] for bed in json.load(opener.open(address + "state"))]
            blank += values.count(None)
            delays_s += [time.monotonic() - sent_s for sent_s in set(filter(None, values)) - seen if sent_s > began_s]
            seen |= set(values)
            time.sleep(PAGE_POLL_S)
        share = (cpu_s(dashboard.pid) - began_cpu_s) / (time.monotonic() - began_s)
        thread.join()
        dashboard.terminate()
    for publisher in publishers:
        publisher.close()
    median, worst = 1000 * np.quantile(delays_s, [0.5, 0.99])
    print(f"{count} beds: {share:.0%} of a core; delay {median:.0f} ms, 99 % under {worst:.0f} ms; {blank} blanks")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
