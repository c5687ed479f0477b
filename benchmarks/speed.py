"""The product's speed beside its peers', in one run. All signals but those of `real` are simulated.

    pip install '.[benchmarks]'
    python benchmarks/speed.py [faint real clear live memory uwb canceller detectors]

Times are processor time on one core.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import re
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from tempfile import TemporaryDirectory

import numpy as np

from vitalradar import Client, Driver, Gap, Pipeline, load_settings
from vitalradar.cli.logs import configure_logs
from vitalradar.daemon.loop import Daemon
from vitalradar.drivers.pacing import paced
from vitalradar.drivers.recording.reader import Recording
from vitalradar.settings import Simulator
from vitalradar.simulation.emulators.scope import AXIS
from vitalradar.simulation.radar import SimulatedRadar
from vitalradar.simulation.recordings import write_recording
from vitalradar.stages import HarmonicCanceller, LatticeDetector, RlsDetector

DATA = Path(__file__).resolve().parents[2] / "shared/data"
FAINT_MM = 0.15  # of noise, at which single beats are only just found
LIVE_S = 400  # so that the 99th percentile is more than the first second, which loads the networks


def timed(work, *arguments):
    began_s = time.process_time()
    result = work(*arguments)
    return time.process_time() - began_s, result


def command(*arguments):
    """Processor seconds and peak megabytes of a whole command."""
    # A child starts with its parent's peak, so it reports its own.
    script = "import sys\nfrom vitalradar.cli.main import main\ntry: main()\n"
    script += "finally: print(open('/proc/self/status').read(), file=sys.stderr)"
    before_s = sum(os.times()[2:4])
    done = subprocess.run([sys.executable, "-c", script, *map(str, arguments)], stdout=DEVNULL, stderr=PIPE, check=True)
    return sum(os.times()[2:4]) - before_s, int(re.search(rb"VmHWM:\s*(\d+)", done.stderr)[1]) / 1024


def sliding_s(mm):
    """What NeuroKit2 takes for each second of 100 Hz displacement: pulse peaks in the last 8 s, and breaths in 30 s."""
    import neurokit2 as nk

    ends, began_s = range(3000, len(mm), 100), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        for end in ends:
            with suppress(IndexError):  # it finds no breath
                nk.ppg_findpeaks(nk.ppg_clean(mm[end - 800 : end], 100), 100)
                nk.rsp_findpeaks(nk.rsp_clean(mm[end - 3000 : end], 100), 100)
    return (time.process_time() - began_s) / len(ends)


def compared(recordings):
    """In turns, so that a busy spell of the machine slows both. Each is a `Stream` of displacement and its rows."""
    ours_s = theirs_s = seconds = 0
    for stream, rows in recordings:
        t = np.arange(len(rows)) / stream.rate_hz
        ours_s, seconds = ours_s + timed(Pipeline(stream).process, rows)[0], seconds + t[-1]
        theirs_s += t[-1] * sliding_s(np.interp(np.arange(0, t[-1], 0.01), t, rows[:, 0]))
    return verdict(ours_s / seconds, theirs_s / seconds)


def faint(_):
    radars = (SimulatedRadar(Simulator(noise_mm=FAINT_MM, seed=seed), "displacement", 100) for seed in range(5))
    return compared((radar.stream, radar.record(180)) for radar in radars)


def real(_):
    if not DATA.is_dir():
        return f"there are no recordings in {DATA}"

    def load(case):
        flags = zip(case["args"][::2], case["args"][1::2], strict=True)
        source = load_settings(None, [f"source.{flag[2:]}={value}" for flag, value in flags]).source
        recording = Recording(DATA / case["file"], source)
        return recording.stream, np.concatenate([block for block in recording.blocks() if not isinstance(block, Gap)])

    cases = json.loads((DATA / "cases.json").read_text())
    return "; ".join(f"{group} {compared(map(load, cases[group][:4]))}" for group in ("phase77-ecg", "icu-breath"))


def clear(folder):
    write_recording(path := folder / "clear.usvs", SimulatedRadar(Simulator(), "displacement", 100), 3600)
    return verdict(command("replay", path, "--json")[0] / 3600, sliding_s(np.loadtxt(path)[:120_000]))


def verdict(ours_s, theirs_s):
    return f"{1000 * ours_s:.2f} ms a second, NeuroKit2 {1000 * theirs_s:.2f}: {theirs_s / ours_s:.2f}x"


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
    scenes = {"faint heart": Simulator(noise_mm=FAINT_MM), "empty bed": Simulator(absences="0-9999")}
    return "; ".join(f"{name} {live_figures(patient)}" for name, patient in scenes.items())


def live_figures(patient):
    """At 500 Hz. The delay is that of each second's last sample, from the driver's hand to a subscriber's."""
    rows, handed_s, used_s = (radar := SimulatedRadar(patient)).record(LIVE_S), [], []

    class Stamping(Driver):
        stream = radar.stream

        def blocks(self):
            for block in paced([rows], 500, 1):
                handed_s.append(time.monotonic())
                yield block

    daemon, delays_ms = Daemon(load_settings(None, ["publish.bind=tcp://127.0.0.1:*"]), Stamping()), []
    with Client(daemon.endpoint) as client:
        threading.Thread(target=daemon.run, args=[threading.Event()]).start()
        for event in iter(lambda: client.receive(2), None):
            if event.type == "heart_rate":
                delays_ms.append(1000 * (time.monotonic() - handed_s[20 * int(event.t) - 1]))
                used_s.append(time.process_time() - time.thread_time())  # this thread is the subscriber
    share = (used_s[-1] - used_s[0]) / (len(used_s) - 1)
    return (
        f"{share:.1%} of a core, delay {np.median(delays_ms):.0f} ms, 99 % under {np.quantile(delays_ms, 0.99):.0f} ms"
    )


def memory(folder):
    def megabytes(seconds):
        path = folder / f"{seconds}.csv"
        simulate = ["simulate", path, f"--seconds={seconds}", "--kind=displacement", "--rate=25"]
        commands = (simulate, ["report", path], ["export", path, path.with_suffix(".edf")])
        return [command(*arguments)[1] for arguments in commands]

    peaks = zip(("simulate", "report", "export"), megabytes(28_800), megabytes(2880), strict=True)
    return "; ".join(f"{name} {long:.0f} MB against {short:.0f}: {long / short:.2f}x" for name, long, short in peaks)


if __name__ == "__main__":
    configure_logs()
    parts = {part.__name__: part for part in (faint, real, clear, live, memory, uwb, canceller, detectors)}
    with TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            print(f"{name}: {parts[name](Path(scratch))}", flush=True)
