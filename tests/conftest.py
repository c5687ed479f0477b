import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gc
import re
import socket
from pathlib import Path
from unittest import mock

import msgspec
import numpy as np
import pytest
from helpers import launch, missing
from hypothesis import HealthCheck, settings
from serving import Service

from vitalradar import Gap, Pipeline
from vitalradar.drivers.recording.reader import Recording
from vitalradar.events import decode
from vitalradar.settings import Source

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """More than there are cores, since many tests wait for the clock."""
    return (os.cpu_count() or 1) + 6


def pytest_collection_modifyitems(items):
    """Spreads the tests that wait for the clock among those that compute, and ends on the latter. No core is idle."""
    slow = {"daemon", "dashboard", "board", "torch"}
    waiting = [item for item in items if slow & set(item.fixturenames)]
    computing = [item for item in items if item.path.parent.name == "pipeline"]
    places = {}
    for group, share in ((items, 0.9), (computing, 1), (waiting, 0.8)):
        places |= {item: share * n / len(group) for n, item in enumerate(group)}
    items.sort(key=lambda item: -1 if item.get_closest_marker("longest") else places[item])
    gc.freeze()  # or each collection would go through all that has been imported


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
    monkeypatch.setenv("ALSA_CONFIG_PATH", os.devnull)  # or a dashboard would sound this computer's speaker


@pytest.fixture(autouse=True, scope="session")
def every_event_is_encoded():
    """Whatever a pipeline gives to a test must be plain Python, and reach a subscriber unchanged."""
    process = Pipeline.process

    def checked(pipeline, block):
        events = process(pipeline, block)
        assert [decode(msgspec.json.encode(event)) for event in events] == events
        return events

    with mock.patch.object(Pipeline, "process", checked):
        yield


@pytest.fixture
def shared():
    """The real recordings and the accuracy exam, which may not be redistributed."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        missing(f"the real recordings are not in {folder}")
    return folder


@pytest.fixture
def start():
    """Starts `vitalradar` processes, and kills those that outlive the test."""
    processes = []

    def start(*arguments, **options):
        processes.append(launch(*arguments, **options))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def daemon(start):
    def daemon(*settings, **options):
        arguments = (f"--set={setting}" for setting in ("publish.bind=tcp://127.0.0.1:*", *settings))
        process = start("run", *arguments, **options)
        return process, re.search(r"endpoint=(\S+)", process.stderr.readline())[1]

    return daemon


@pytest.fixture(scope="session")
def running_chromium():
    from browsing import chromium

    with chromium() as driver:
        yield driver, driver.current_window_handle


@pytest.fixture
def browser(running_chromium):
    """A new tab without cookies. To start Chromium anew takes longer than most tests."""
    driver, blank = running_chromium
    driver.switch_to.new_window("tab")
    size = driver.get_window_size()
    yield driver
    for window in set(driver.window_handles) - {blank}:
        driver.switch_to.window(window)
        driver.close()
    driver.switch_to.window(blank)
    driver.set_window_size(**size)
    driver.execute_cdp_cmd("Network.clearBrowserCookies", {})
    driver.get_log("browser")


@pytest.fixture
def dashboard(start):
    def dashboard(*arguments, **options):
        # Or a test that runs at eight o'clock would get one more message.
        process = start("dashboard", "--port=0", "--morning-at=none", *arguments, **options)
        return process, process.stdout.readline().split()[-1]

    return dashboard


@pytest.fixture
def service():
    with Service() as server:
        yield server


@pytest.fixture
def read(tmp_path):
    def read(content, name="file.csv", **source):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        recording = Recording(path, Source(**source))
        blocks = list(recording.blocks())
        width = next(block.shape[1] for block in blocks if not isinstance(block, Gap))
        filled = [np.full((b.samples, width), np.nan) if isinstance(b, Gap) else b for b in blocks]
        return recording.stream, np.concatenate(filled)

    return read


@pytest.fixture
def notify_socket():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        name = f"vitalradar-test-{os.getpid()}"
        listener.bind("\0" + name)
        listener.settimeout(30)
        yield listener, {"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": "400000"}


@pytest.fixture
def supervised(notify_socket, monkeypatch):
    """The same socket, for a service that runs in the test's own process."""
    listener, environment = notify_socket
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    return listener
