import os
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import forking
import numpy as np
import pytest

from vitalradar import Pipeline, Stream, load_settings
from vitalradar.analysis.scoring import compare, figures
from vitalradar.settings import Simulator
from vitalradar.simulation.radar import SimulatedRadar

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "vitalradar"]


def launch(*arguments, fresh=False, **options):
    """`fresh` starts a new interpreter, for a test of what that imports, how it exits or where it writes."""
    if not fresh:
        return forking.Fork(list(map(str, arguments)), **options)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | options)


def cli(*arguments, **options):
    with launch(*arguments, **options) as process:
        try:
            outputs = process.communicate(timeout=120)
        finally:
            process.kill()
    return subprocess.CompletedProcess(arguments, process.poll(), *outputs)


def missing(reason):
    pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)


def needs(program):
    folders = os.pathsep.join([os.environ["PATH"], "/usr/sbin", str(ROOT / ".venv/tools/bin")])
    return shutil.which(program, path=folders) or missing(f"{program} is not installed")


def wrong_clock(shift):
    """The options of `launch` for a process whose wall clock is off by so much, such as "-1h".

    It suits the dashboard alone: under faketime 0.9.10 `time.sleep` fails, and drivers need that.
    """
    library = subprocess.check_output([needs("faketime"), "-m", "now", "printenv", "LD_PRELOAD"], text=True).strip()
    fake = {"LD_PRELOAD": library, "FAKETIME": shift, "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    return {"fresh": True, "env": os.environ | fake}


def eventually(look, seconds=60):
    """The first answer that is true."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.1)
    return found


def assert_unfed(listener, at_most):
    """The watchdog's socket falls silent before so many more messages have come."""
    listener.settimeout(1)  # five pings' time
    with pytest.raises(TimeoutError):
        for _ in range(at_most):
            listener.recv(999)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def certificate(folder):
    """A self-signed one for loopback, with its key in the same file."""
    path = folder / "loopback.pem"
    subject = ["-subj", "/CN=loopback", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [needs("openssl"), "req", "-x509", "-newkey", "ed25519", "-nodes", *subject, "-keyout", "-", "-out", "-"]
    path.write_bytes(subprocess.run(command, capture_output=True, check=True).stdout)
    return path


@dataclass
class Scene:
    stream: Stream
    rows: np.ndarray
    truth: dict
    radar: SimulatedRadar

    def span(self, start_s, end_s):
        return slice(round(start_s * self.stream.rate_hz), round(end_s * self.stream.rate_hz))

    def play(self, *settings):
        return play(self.stream, self.rows, *settings)

    def figures(self, *settings):
        return figures(compare(self.play(*settings), self.truth))


def scene(seconds, kind="displacement", rate_hz=100.0, **patient):
    radar = SimulatedRadar(Simulator(**patient), kind, rate_hz)
    rows, truths = zip(*(radar.next_second() for _ in range(seconds)), strict=True)
    truth = {name: np.concatenate([getattr(second, name) for second in truths]) for name in ("beats", "breaths")}
    return Scene(radar.stream, np.concatenate(rows), truth, radar)


# The kind, its rate, and whether the pipeline is told the scale. The slow one shows no heartbeat.
SOURCES = {
    "iq": ("quadrature", 100.0, True),
    "frames": ("frames", 20.0, True),
    "unscaled": ("displacement", 25.0, False),
    "slow": ("displacement", 8.0, False),
}


def watch(source, seconds, gaps=(), **patient):
    """A scene as one of `SOURCES` sees it, and its events."""
    kind, rate_hz, scaled = SOURCES[source]
    recording = scene(seconds, kind, rate_hz, **patient)
    for gap in gaps:
        recording.rows[recording.span(*gap)] = np.nan
    return recording, play(recording.stream if scaled else Stream(kind, rate_hz), recording.rows)


def play(stream, rows, *settings):
    return Pipeline(stream, load_settings(None, settings)).process(rows)


def of(events, kind, start_s=0, end_s=np.inf):
    return [event for event in events if event.type == kind and start_s <= event.t <= end_s]


def values(events, kind, start_s=0, end_s=np.inf):
    """The readings of a span, with NaN for null. A span without events is a mistake in the test."""
    found = of(events, kind, start_s, end_s)
    assert found
    return np.array([event.value for event in found], dtype=float)


def reasons(events, kind, start_s=0, end_s=np.inf):
    return {event.reason for event in of(events, kind, start_s, end_s)}


def alerts(events):
    return [(event.name, event.active) for event in of(events, "alert")]


def claims(events, start_s=0):
    numbers = [
        e for e in events if getattr(e, "value", None) or getattr(e, "rmssd_ms", None) or e.type in ("beat", "breath")
    ]
    return [event for event in numbers if event.t >= start_s]
