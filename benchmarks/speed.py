"""The product's speed beside its peers', in one run. All signals are simulated.

    pip install '.[benchmarks]'
    python benchmarks/speed.py [pipeline empty text uwb canceller detectors live length]

Times are processor time on one core.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import re
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from vitalradar import Client, Driver, Pipeline, load_settings
from vitalradar.cli.logs import configure_logs
from vitalradar.daemon.loop import Daemon
from vitalradar.drivers.pacing import paced
from vitalradar.settings import Simulator
from vitalradar.simulation.emulators.scope import AXIS
from vitalradar.simulation.radar import SimulatedRadar
from vitalradar.simulation.recordings import write_recording
from vitalradar.stages import HarmonicCanceller, LatticeDetector, RlsDetector

COMMAND = [sys.executable, "-m", "vitalradar"]
LIVE_S = 300


def timed(work, *arguments):
    began_s = time.process_time()
    result = work(*arguments)
    return time.process_time() - began_s, result


def replayed(folder, name, kind, rate_hz, seconds):
    """Processor seconds and peak megabytes of the whole command."""
    write_recording(path := folder / name, SimulatedRadar(Simulator(), kind, rate_hz), seconds)
    # A child starts with its parent's peak, so it reports its own.
    script = "from vitalradar.cli.main import main\ntry: main()\nfinally: print(open('/proc/self/status').read())"
    before_s = sum(os.times()[2:4])
    output = subprocess.check_output([sys.executable, "-c", script, "replay", path], text=True)
    return sum(os.times()[2:4]) - before_s, int(re.search(r"VmHWM:\s*(\d+)", output)[1]) / 1024


def pipeline(_):
    import neurokit2 as nk

    radar = SimulatedRadar(Simulator(), "displacement", 100)
    mm = radar.record(3600)[:, 0]

    def sliding():
        for end in range(3000, len(mm), 100):
            nk.ppg_findpeaks(nk.ppg_clean(mm[end - 800 : end], 100), 100)
            nk.rsp_findpeaks(nk.rsp_clean(mm[end - 3000 : end], 100), 100)

    works = {
        "vitalradar": lambda: Pipeline(radar.stream).process(mm),
        "NeuroKit2 on sliding windows": sliding,
        "NeuroKit2 on the whole file": lambda: (nk.ppg_process(mm, 100), nk.rsp_process(mm, 100)),
    }
    with warnings.catch_warnings(action="ignore"):
        return "; ".join(f"{name} {3600 / timed(work)[0]:.0f}x real time" for name, work in works.items())


def empty(_):
    radar = SimulatedRadar(Simulator(absences="0-9999"))
    return f"{600 / timed(Pipeline(radar.stream).process, radar.record(600))[0]:.0f}x real time, for an empty bed"


def text(folder):
    return f"{3600 / replayed(folder, 'iq.csv', 'quadrature', 500, 3600)[0]:.0f}x real time, from the file"


def uwb(_):
    radar = SimulatedRadar(Simulator(), "frames", 40, impulse=AXIS)
    ours = Pipeline(radar.stream)
    return f"{120 / sum(timed(ours.process, radar.record(10))[0] for _ in range(12)):.0f}x real time"


def plain_gauss_newton(y, length=500, w=2 * np.pi * 0.25 / 100):
    x, orders, residual = np.array([1, 1, 1, 0, 0, 0, 0.0]), np.arange(1, 4), np.zeros(len(y))
    for m in range(length - 1, len(y)):
        i = np.arange(m - length + 1, m + 1)
        angles = np.outer(i, orders) * w + x[3:6]
        jacobian = np.column_stack([-np.cos(angles), x[:3] * np.sin(angles), -np.ones(length)])
        x -= np.linalg.solve(jacobian.T @ jacobian, jacobian.T @ (y[i] - np.cos(angles) @ x[:3] - x[6]))
        residual[m] = y[m] - np.cos(m * orders * w + x[3:6]) @ x[:3] - x[6]
    return residual


def canceller(_):
    t = np.arange(20_000) / 100
    y = 5 * np.abs(np.sin(np.pi * t / 4) + 0.3) ** 3 + 0.2 * np.sin(7 * t)
    y += np.sin(np.outer(t, [1, 2, 3]) * np.pi / 2).sum(axis=1)
    ours_s, ours = timed(HarmonicCanceller(100, f0_every_s=None).process, y)
    plain_s, plain = timed(plain_gauss_newton, y)
    difference = np.abs(ours - plain)[1000:].max()
    return f"{200 / ours_s:.0f}x real time; {plain_s / ours_s:.0f}x plain Gauss-Newton, equal to {difference:.0e}"


def detectors(_):
    import padasip

    x, found = np.random.default_rng(0).normal(size=100_000), []
    for stage, order in ((RlsDetector, 3), (LatticeDetector, 1)):
        ours_s = timed(stage(100, order=order).process, x)[0]
        peer = padasip.filters.FilterRLS(order, mu=0.95)
        peer_s = timed(peer.run, x[order:], padasip.input_from_history(x, order)[:-1])[0]
        found.append(f"{stage.__name__} of order {order} {peer_s / ours_s:.1f}x padasip's RLS")
    return "; ".join(found)


def live(_):
    began_s = time.monotonic()
    settings = ["--set=source.driver=simulator", "--set=publish.bind=tcp://127.0.0.1:*"]
    with subprocess.Popen([*COMMAND, "run", *settings], stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        ready_s, place = time.monotonic() - began_s, Path(f"/proc/{process.pid}")

        def used_s():
            return sum(int((task / "schedstat").read_text().split()[0]) for task in (place / "task").iterdir()) / 1e9

        before_s = used_s()
        delays_ms = 1000 * np.array(latencies_s())
        share = (used_s() - before_s) / (time.monotonic() - began_s - ready_s)
        megabytes = int(re.search(r"VmHWM:\s*(\d+)", (place / "status").read_text())[1]) / 1024
        process.terminate()
    delay = f"{np.median(delays_ms):.0f} ms to a subscriber, 99 % under {np.quantile(delays_ms, 0.99):.0f} ms"
    return f"{share:.1%} of a core with the simulator, {megabytes:.0f} MB, ready in {ready_s:.1f} s; {delay}"


def latencies_s():
    """Of each second's last sample, from the driver's hand to a subscriber's."""
    radar, handed_s = SimulatedRadar(Simulator()), []

    class Stamping(Driver):
        stream = radar.stream

        def blocks(self):
            for block in paced([radar.record(LIVE_S)], 500, 1):
                handed_s.append(time.monotonic())
                yield block

    daemon = Daemon(load_settings(None, ["publish.bind=tcp://127.0.0.1:*"]), Stamping())
    with Client(daemon.endpoint) as client:
        threading.Thread(target=daemon.run, args=[threading.Event()]).start()
        events = iter(lambda: client.receive(2), None)
        return [time.monotonic() - handed_s[20 * int(event.t) - 1] for event in events if event.type == "heart_rate"]


def length(folder):
    (short_s, short_mb), (long_s, long_mb) = (
        replayed(folder, "a.usvs", "displacement", 100, s) for s in (2880, 28_800)
    )
    return f"8 h take {long_s / short_s:.1f}x the time of 48 min, and {long_mb:.0f} MB against {short_mb:.0f}"


if __name__ == "__main__":
    configure_logs()
    parts = {part.__name__: part for part in (pipeline, empty, text, uwb, canceller, detectors, live, length)}
    with TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            print(f"{name}: {parts[name](Path(scratch))}", flush=True)
