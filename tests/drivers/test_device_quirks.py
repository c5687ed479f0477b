"""What real devices do that a plain reading of their protocols misses, and the advice that is given."""

import json
import os
import subprocess
import sys
import threading
import time
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import usb_scope
from emulating import emulating, read
from helpers import ROOT, cli, missing, of, play, values

from vitalradar import Gap, Replay, Stream
from vitalradar.alignment import Aligner, delayed
from vitalradar.samples import Lost
from vitalradar.settings import Simulator
from vitalradar.simulation.emulators.ports import Terminal
from vitalradar.simulation.impulse import Impulse
from vitalradar.simulation.radar import SimulatedRadar

VENDOR_PYTHON = ROOT / ".venv/acconeer/bin/python"
VENDOR_CLIENT = """
import json, sys
from acconeer.exptool import a121
port = sys.argv[1]
place = {"ip_address": "127.0.0.1", "tcp_port": int(port.rpartition(":")[2])} if ":" in port else {"serial_port": port}
with a121.Client.open(**place) as client:
    config = a121.SensorConfig(start_point=119, num_points=21, step_length=24, sweeps_per_frame=4, frame_rate=25)
    metadata = client.setup_session(config)
    client.start_session()
    results = [client.get_next() for _ in range(100)]
    client.stop_session()
frames = [result.frame.mean(axis=0) for result in results]
print(json.dumps([[r.tick_time for r in results], [[f.real.tolist(), f.imag.tolist()] for f in frames]]))
"""


def first(items, kind):
    return next(item for item in items if isinstance(item, kind))


def rows_of(items, count):
    return np.concatenate(list(islice((item for item in items if isinstance(item, np.ndarray)), count)))


@pytest.mark.parametrize("device", ["acconeer", "acconeer-tcp"])
def test_the_vendors_client_and_our_driver_read_the_same_from_the_acconeer_emulator(device):
    if not VENDOR_PYTHON.exists():
        missing("the vendor's client is not installed; make test does that")
    with emulating(device) as emulator:
        times_s, parts = json.loads(subprocess.check_output([VENDOR_PYTHON, "-c", VENDOR_CLIENT, emulator.port]))
        span = ["acconeer.start_m=0.2975", "acconeer.end_m=1.49", "source.rate=25"]
        ours = rows_of(read(device, emulator.port, *span), 25)
    assert np.diff(times_s) == pytest.approx(0.04)  # through the wrap of the ticks
    assert np.array_equal(ours, [np.array(real) + 1j * np.array(imag) for real, imag in parts[:25]])


def test_an_acconeer_is_calibrated_anew_without_a_fault():
    with emulating("acconeer-tcp") as emulator:
        rows_of(items := read("acconeer", emulator.port), 5)
        emulator.device.calibration_needed = True
        kinds = {type(item) for item in islice(items, 60)}
        assert (kinds, emulator.device.calibration_needed) == ({np.ndarray, Stream, Gap}, False)


def test_a_real_acconeer_recording_needs_no_flags(shared):
    events = map(
        json.loads, cli("replay", shared / "data/native/a121-breathing-sitting.h5", "--json").stdout.splitlines()
    )
    rates = [event["value"] for event in events if event["type"] == "breath_rate" and event["value"]]
    assert len(rates) > 10
    assert np.median(rates) == pytest.approx(18, abs=1.5)  # as the vendor's method reads it


@pytest.mark.parametrize("lost", ["stop_streaming", "get_system_info", "setup", "start_streaming"])
def test_an_acconeer_is_asked_again_for_a_lost_line(lost):
    with emulating("acconeer") as emulator:
        receive, dropped = emulator.device.receive, []
        emulator.device.receive = lambda data: (
            receive(data) if dropped or lost.encode() not in data else dropped.append(data) or []
        )
        kinds = [type(item) for item in islice(read("acconeer", emulator.port), 3)]
    assert (kinds, len(dropped)) == ([Stream, np.ndarray, np.ndarray], 1)


def test_doctor_names_a_board_that_was_never_flashed():
    with emulating("acconeer", fault="silence") as emulator:
        done = cli("doctor", "--set=source.driver=acconeer", f"--set=source.port={emulator.port}")
    assert (done.returncode, "until it is flashed" in done.stdout) == (1, True)


def test_emulate_plays_a_recording(start, shared):
    path = shared / "data/native/a121-breathing-sitting.h5"
    recorded = np.concatenate(list(Replay(path).recording.blocks()))[:20]
    port = start("emulate", "acconeer", path).stdout.readline().strip()
    played = rows_of(read("acconeer", port, "acconeer.start_m=0.2975", "acconeer.end_m=1.49", "source.rate=20"), 20)
    assert played / np.abs(played).max() == pytest.approx(recorded / np.abs(recorded).max(), abs=0.005)
    for device, why in (("mr60", "holds frames"), ("pulson", "sends RF")):
        assert why in cli("emulate", device, path).stderr


def rf_frames(picoseconds, seconds=30, **patient):
    axis = Impulse(4e9, 0.3, 1.5e-4 * picoseconds, round(2.4 / (1.5e-4 * picoseconds)), rf=True)
    radar = SimulatedRadar(Simulator(**patient), "frames", 40, impulse=axis)
    return radar.stream, radar.record(seconds)


@pytest.mark.parametrize("picoseconds", [7, 40])
def test_replayed_frames_are_freed_of_their_triggers_jitter(picoseconds):
    stream, rows = rf_frames(picoseconds, 60, pauses="30-99")
    events = play(stream, delayed(rows, np.random.default_rng(0).uniform(size=len(rows))))
    assert values(events, "heart_rate", 20) == pytest.approx(68, abs=3)
    assert values(events, "breath_rate", 22, 28) == pytest.approx(14, abs=1)
    assert [alert.name for alert in of(events, "alert")] == ["breathing_pause"]


def test_frames_without_jitter_or_without_a_still_echo_are_left_alone():
    stream, rows = rf_frames(40, movements="10-15", pauses="20-99")
    t, bins = np.arange(800)[:, None] / 40, np.arange(400)
    behind = bins - 200 - 0.2 * np.sin(1.5 * t) - np.random.default_rng(0).uniform(size=t.shape)
    for frames in (rows, np.exp(-0.5 * (behind / 12) ** 2) * np.cos(behind)):
        assert np.array_equal(Aligner(40, stream.bin_spacing_m).process(frames), frames)


@pytest.mark.parametrize("setting", ["channel=CH1", "channel=MATH1", "mode=stream"])
def test_a_scopes_records_are_aligned_from_the_first(setting):
    with emulating("scope") as emulator:
        rows = rows_of(read("scope", emulator.port, f"scope.{setting}"), 15)
    furniture = rows[:, 100:200]
    assert (furniture.max(), furniture.std(axis=0).max()) == (pytest.approx(3, abs=0.1), pytest.approx(0, abs=0.005))


@pytest.mark.parametrize(("query", "place"), [("PT_Off", 0), ("XINcr", 0), ("XZEro", 0), ("NR_Pt", 1), ("YMUlt", 0)])
def test_a_scopes_answer_that_lost_a_byte_is_not_believed(query, place):
    with emulating("scope") as emulator:
        receive, spoilt = emulator.device.receive, []

        def receive_and_spoil(data):
            if spoilt or query.encode() not in data:
                return receive(data)
            spoilt.append(reply := receive(data)[0])
            return [reply[:place] + reply[place + 1 :]]

        emulator.device.receive = receive_and_spoil
        stream = first(items := read("scope", emulator.port, "scope.delay_ns=0"), Stream)
        assert (stream.first_bin_m, stream.bin_spacing_m, stream.bins) == (0.3, pytest.approx(0.001), 2500)
        assert rows_of(items, 1)[:, 100:200].max() == pytest.approx(3, abs=0.1)
    assert spoilt


def test_a_slow_scope_is_named():
    with emulating("scope") as emulator:
        emulator.device.record_s = 0.2
        assert "too few records" in first(read("scope", emulator.port), Lost).why


def test_a_denied_usb_scope_is_named():
    with emulating("scope") as emulator:
        command = [sys.executable, usb_scope.__file__, emulator.port.rpartition(":")[2], "doctor"]
        source = ["--set=source.driver=scope", f"--set=source.port={usb_scope.RESOURCE}"]
        done = subprocess.run([*command, *source], env=os.environ | {"USB_DENIED": "1"}, capture_output=True, text=True)
    assert "may not be opened by this user" in done.stdout


def test_a_xethru_runs_at_the_whole_rate_below_its_request():
    with emulating("xethru") as emulator:
        assert first(read("xethru", emulator.port, "source.rate=35.9"), Stream).rate_hz == 35


@pytest.fixture
def chatter(tmp_path):
    """A port that sends these pieces, a hundred a second."""
    (port := Terminal(str(tmp_path / "port"))).plug()
    stop = threading.Event()

    def chatter(piece_of):
        def send():
            began_s, number = time.monotonic(), 0
            while not stop.wait(began_s + 0.01 * (number := number + 1) - time.monotonic()):
                port.write(piece_of(number))

        threading.Thread(target=send).start()
        return port.name

    yield chatter
    stop.set()
    time.sleep(0.05)
    port.unplug()


def test_a_wrong_baud_rate_without_line_ends_is_named(chatter):
    assert "source.baud" in first(read("sixport", chatter(lambda _: b"\xf8\x80"), "source.rate=100"), Lost).why


def test_a_second_reader_is_named(chatter):
    port = chatter(lambda number: b"%d,1,2,3\n" % number)
    program = "import os, select, sys\nwhile select.select([sys.stdin], [], []): os.read(0, 99)"
    with Path(port).open("rb") as end, subprocess.Popen([sys.executable, "-c", program], stdin=end) as other:
        try:
            whys = (item.why for item in read("sixport", port, "source.rate=100") if isinstance(item, Lost))
            assert "is busy" in next(why for why in whys if "sends" not in why)
        finally:
            other.kill()


def test_neither_a_damaged_counter_nor_a_silence_invents_time(chatter):
    def line(number):
        return b"" if 200 < number < 400 else b"%d,%d\n" % (4100 if number == 100 else 34_000 + number, number % 7)

    items = read("sixport", chatter(line), "source.rate=100", "source.columns=counter,distance", seconds=5)
    samples = sum(item.samples if isinstance(item, Gap) else len(item) for item in items if not isinstance(item, Lost))
    assert samples == pytest.approx(500, abs=50)
