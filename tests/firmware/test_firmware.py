"""The sketch's real binary in simavr, with a simulated chest on its pins."""

import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, missing, needs, scene

from vitalradar import Client
from vitalradar.drivers.wire.sixport import LineDecoder
from vitalradar.simulation.emulators.ports import Terminal


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    needs("avr-g++")
    if not (Path("/usr/include/simavr").is_dir() and Path("/usr/share/arduino").is_dir()):
        missing("libsimavr-dev and arduino-core-avr are not installed")
    folder = tmp_path_factory.mktemp("firmware")
    source = Path(__file__).parent / "board.c"
    subprocess.run([needs("cc"), "-I/usr/include/simavr", source, "-lsimavr", "-o", folder / "board"], check=True)

    def run(millivolts):
        """The millisecond and the value of each byte."""
        channels = millivolts.shape[1]
        subprocess.run(["make", "-sC", ROOT / "firmware", f"BUILD={folder}", f"CHANNELS={channels}"], check=True)
        pins = np.pad(millivolts, ((0, 0), (0, 4 - channels))).astype(np.uint16).tobytes()
        sent = subprocess.check_output([folder / "board", folder / f"sixport-{channels}.elf"], input=pins)
        return np.array(re.findall(rb"sent (\d+) (\d+)", sent), int).T

    return run


@pytest.mark.parametrize("millivolts", [[1000, 4000], [5000, 4500, 4000, 3500]])
def test_each_pin_has_its_column_and_the_longest_lines_keep_pace(board, millivolts):
    _, sent = board(np.tile(millivolts, (2000, 1)))
    rows = np.array(LineDecoder(1 + len(millivolts), "xor8").feed(b"\n" + bytes(sent.tolist())))
    assert rows[:, 0].tolist() == list(range(499))
    assert rows[-1, 1:] * len(millivolts) / 32 * 5000 / 1023 == pytest.approx(millivolts, abs=6)


def test_the_daemon_reads_the_rates_from_its_uart(board, start, tmp_path):
    chest = scene(40, "sixport", 1000, heart_rate=81, breath_rate=19, breath_variability=0.01)
    at_ms, sent = board(chest.rows[:26_000] * 5000 / 4096)
    (port := Terminal(str(tmp_path / "uart"))).plug()
    settings = [f"--set=source.port={port.name}", f"--set=publish.bind=ipc://{tmp_path}/bed"]
    start("run", "--config", ROOT / "config/arduino.toml", *settings).stderr.readline()

    def play():
        """At the times that the firmware's own timer gave."""
        began_s = time.monotonic()
        for n, piece in enumerate(np.split(sent, np.searchsorted(at_ms, range(10, at_ms[-1], 10)))):
            time.sleep(max(0, began_s + 0.01 * n - time.monotonic()))
            port.write(bytes(piece.tolist()))

    with Client(f"ipc://{tmp_path}/bed") as client, ThreadPoolExecutor(1) as pool:
        playing, last = pool.submit(play), {}
        while not playing.done():
            if event := client.receive(0.1):
                last[event.type] = event
    port.unplug()
    assert (last["heart_rate"].value, last["breath_rate"].value) == pytest.approx((81, 19), rel=0.04)
    assert (last["status"].alerts, last["status"].measured_rate_hz) == ([], pytest.approx(250, rel=0.01))
