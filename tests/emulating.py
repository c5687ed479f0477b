"""Emulated devices on threads."""

import contextlib
import threading
import time

from vitalradar import load_settings
from vitalradar.daemon.reader import Reader
from vitalradar.drivers import open_driver
from vitalradar.simulation.emulators.server import Emulator

HEART, BREATH = 76, 18
PATIENT = [f"simulator.heart_rate={HEART}", f"simulator.breath_rate={BREATH}", "simulator.breath_variability=0.01"]


@contextlib.contextmanager
def emulating(device, *settings, pace=1.0, fault=None):
    emulator, stop = Emulator(device, load_settings(None, [*PATIENT, *settings]), pace=pace), threading.Event()
    emulator.fault = fault
    (thread := threading.Thread(target=emulator.run, args=[stop])).start()
    try:
        yield emulator
    finally:
        stop.set()
        thread.join()


def read(device, port, *settings, seconds=30):
    """What the daemon's reader makes of it, for as long as that is taken."""
    source = [f"source.driver={device.partition('-')[0]}", f"source.port={port}"]
    reader, deadline = Reader(open_driver(load_settings(None, [*source, *settings]))), time.monotonic() + seconds
    try:
        while time.monotonic() < deadline:
            if (item := reader.take(0.1)) is not None:
                yield item
    finally:
        reader.stop()
