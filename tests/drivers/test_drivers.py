"""Every driver from its emulator to a subscriber, in real time, before and after each fault."""

import contextlib
import fcntl
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import pyvisa
import usb_scope
from emulating import BREATH, HEART, emulating
from helpers import ROOT, cli, launch

from vitalradar import Client, InputError, SourceError, load_settings
from vitalradar.drivers import open_driver

BINARY = ["sixport.format=binary", "source.columns=counter,i,q", "sixport.layout=<BHH", "sixport.counter_bits=8"]
SETUPS = {
    "sixport text": ("sixport", "source.rate=200", "source.columns=time,b3,b4,b5,b6", "sixport.checksum=xor8"),
    "sixport binary": ("sixport", "source.rate=250", *BINARY),
    "scope polled": ("scope", "scope.family=sampling", "scope.delay_ns=0"),
    "scope streaming": ("scope", "scope.mode=stream", "scope.encoding=SRPbinary", "scope.delay_ns=0"),
    "scope usb": ("scope", "scope.delay_ns=0"),
    "xethru baseband": ("xethru-x4m200",),
    "xethru rf": ("xethru", "source.frames=rf", "source.rate=25"),
    "pulson usb": ("pulson",),
    "pulson uart": ("pulson", "pulson.link=uart", "source.baud=921600", "source.rate=25"),
    "pulson udp": ("pulson-udp", "pulson.end_m=3.9"),
    "acconeer serial": ("acconeer", "source.baud=921600", "source.rate=40"),
    "acconeer tcp": ("acconeer-tcp", "source.rate=30"),
    "mr60": ("mr60",),
}
OUTAGES = {
    "unplug": "exist|refuses|failed",
    "reboot": ".",
    "silence": "nothing|no new|no phases|not answer|failed",
    "garbage": ".",
}
PATIENCE_S = 60


class Bedside:
    """A daemon that reads an emulator, and a subscriber that checks every number that it publishes."""

    def __init__(self, stack, device, *settings, usb=False, **emulation):
        self.emulator = stack.enter_context(emulating(device, *settings, **emulation))
        port = usb_scope.RESOURCE if usb else self.emulator.port
        source = [f"source.driver={device.partition('-')[0]}", f"source.port={port}", "publish.bind=tcp://127.0.0.1:*"]
        arguments = ["run", *(f"--set={setting}" for setting in (*source, *settings))]
        if usb:
            command = [sys.executable, usb_scope.__file__, self.emulator.port.rpartition(":")[2], *arguments]
            self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        else:
            self.process = launch(*arguments)
        stack.enter_context(self.process)
        stack.callback(self.process.kill)
        first_line = self.process.stderr.readline()
        self.client = stack.enter_context(Client(re.search(r"endpoint=(\S+)", first_line)[1]))
        self.events = []

    def until(self, kind, wanted):
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            if (event := self.client.receive(1)) is None:
                continue
            self.events.append(event)
            if getattr(event, "value", None):
                assert event.value == pytest.approx(HEART if event.type == "heart_rate" else BREATH, rel=0.06), event
                assert event.range_m is None or event.range_m == pytest.approx(1.2, abs=0.05)
            if event.type == kind and wanted(event):
                return event
        raise AssertionError(f"no such {kind}; the last were {[e for e in self.events if e.type == kind][-3:]}")

    def reads_again(self):
        since = self.until("status", lambda status: status.source == "running").t
        self.until("heart_rate", lambda rate: rate.value and rate.t > since)


def through_all_faults(name):
    with contextlib.ExitStack() as stack:
        bedside = Bedside(stack, *SETUPS[name], usb=name == "scope usb", fault="unplug")
        emulator, until = bedside.emulator, bedside.until
        assert until("status", lambda status: status.source == "lost").problem
        emulator.fault = None
        bedside.reads_again()
        until("breath_rate", lambda rate: rate.value)
        # UDP has no connection that could break, so there a pulled cable is silence.
        for fault, why in (OUTAGES | ({"unplug": "nothing"} if "udp" in name else {})).items():
            before = until("status", lambda status: True)
            emulator.fault, began = fault, time.time()
            lost = until("status", lambda status: status.source == "lost")
            assert lost.time - began < 3, fault
            assert re.search(why, lost.problem), (fault, lost.problem)
            assert "sensor_lost" in lost.alerts
            until("heart_rate", lambda rate: rate.reason == "gap")
            emulator.fault = None
            bedside.reads_again()
            after = until("status", lambda status: not status.alerts)
            assert after.gaps > before.gaps, fault
        for emulator.fault in ("split", "double", "lose", "cut", "drop-byte"):
            time.sleep(1.2)
        emulator.fault, healed = None, time.time()
        noticed = until("status", lambda status: status.time > healed + 2)  # a cut reply may take a timeout to show
        assert noticed.damaged + noticed.reconnects > after.damaged + after.reconnects
        assert noticed.gaps > after.gaps
        bedside.reads_again()
        until("breath_rate", lambda rate: rate.value)
        assert len({event.run for event in bedside.events}) == 1
        assert {event.name for event in bedside.events if event.type == "alert"} <= {"sensor_lost", "samples_lost"}
        bedside.process.send_signal(signal.SIGTERM)
        assert bedside.process.wait(10) == 0
        time.sleep(0.5)
        assert not emulator.device.running


def with_a_wrong_clock(name):
    with contextlib.ExitStack() as stack:
        bedside = Bedside(stack, *SETUPS[name], pace=1.07)
        alert = bedside.until("alert", lambda alert: alert.name == "sample_rate_wrong")
        assert (alert.active, alert.kind) == (True, "technical")
        status = bedside.until("status", lambda status: status.t > 20)
        assert status.measured_rate_hz == pytest.approx(1.07 * 250, rel=0.015)
        assert bedside.until("heart_rate", lambda rate: True).reason == "wrong_rate"
        assert not [event for event in bedside.events if getattr(event, "value", None)]


@pytest.mark.longest
def test_every_driver_through_every_fault():
    """They mostly wait for the clock, so they run side by side."""
    jobs = {name: (through_all_faults, name) for name in SETUPS} | {"clock": (with_a_wrong_clock, "sixport binary")}
    with ThreadPoolExecutor(len(jobs)) as pool:
        outcomes = {}
        for name, job in jobs.items():
            outcomes[name] = pool.submit(*job)
            time.sleep(0.3)  # starting is the costly part
    assert {name: repr(outcome.exception()) for name, outcome in outcomes.items() if outcome.exception()} == {}


def first_fault(*settings):
    with pytest.raises(SourceError) as caught:
        list(open_driver(load_settings(None, settings)).blocks())
    return str(caught.value)


def test_a_busy_port_is_named():
    with emulating("xethru") as emulator, Path(emulator.port).open("rb", buffering=0) as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        assert "is busy" in first_fault("source.driver=xethru", f"source.port={emulator.port}")


def test_a_denied_port_is_named():
    with emulating("xethru") as emulator:
        Path(emulator.port).chmod(0)
        become_nobody = "import os, serial; os.geteuid() or os.seteuid(65534)\n"
        script = "from vitalradar import *\nfrom vitalradar.drivers import open_driver\n"
        script += (
            f"driver = open_driver(load_settings(None, ['source.driver=xethru', 'source.port={emulator.port}']))\n"
        )
        script += become_nobody + "try: next(driver.blocks())\nexcept SourceError as error: print(error)"
        assert "dialout" in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_a_file_is_no_port(tmp_path):
    (tmp_path / "file").touch()
    assert "no serial port" in first_fault("source.driver=pulson", f"source.port={tmp_path / 'file'}")


def test_a_wrong_baud_rate_is_suggested():
    with emulating("xethru", fault="garbage") as emulator:
        assert "source.baud" in first_fault("source.driver=xethru", f"source.port={emulator.port}")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("driver=xethru", "source.port is not set"),
        ("driver=scope port=/dev/null", "tcp://"),
        ("driver=pulson port=udp://127.0.0.1", "udp://192"),
        ("driver=sixport port=/dev/null", "source.rate"),
        ("driver=sixport port=/dev/null rate=100 columns=i", "one signal"),
        ("driver=sixport port=/dev/null rate=100 sixport.layout=<HHH", "3 fields"),
        ("driver=sixport port=/dev/null rate=100 sixport.sync=0xAA", "hexadecimal"),
        ("driver=xethru port=/dev/null xethru.pulses_per_step=300", "Lower source.rate"),
        ("driver=pulson port=/dev/null pulson.link=uart", "only 7.9"),
        ("driver=scope port=tcp://127.0.0.1:1 scope.channel=CH1;*RST", "like CH1"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_anything_opens(settings, message):
    keys = [setting if "." in setting.partition("=")[0] else f"source.{setting}" for setting in settings.split()]
    with pytest.raises(InputError, match=message):
        open_driver(load_settings(None, keys))


def test_unmodified_pyvisa_reads_the_scope_emulator():
    with emulating("scope") as emulator:
        name = f"TCPIP::127.0.0.1::{emulator.port.rpartition(':')[2]}::SOCKET"
        with pyvisa.ResourceManager("@py").open_resource(name, read_termination="\n", write_termination="\n") as scope:
            assert scope.query("*IDN?").startswith("TEKTRONIX,MSO54")
            assert scope.query("wfmo:nr_p?") == ":WFMOUTPRE:NR_PT 500"
            scope.write("HEAD OFF;:DAT:WID 2;:DAT:STOP 9999")
            time.sleep(0.1)
            codes = scope.query_binary_values("CURV?", datatype="h", is_big_endian=True)
            assert len(codes) == 2500
            assert max(codes) * float(scope.query("WFMO:YMU?")) + float(scope.query("WFMO:YZE?")) == pytest.approx(
                3, 0.1
            )


def test_a_driver_is_imported_only_when_chosen():
    script = "import sys, vitalradar.daemon.loop; print([m for m in ('serial', 'usb', 'pyvisa') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_an_outside_driver_plugs_in_by_entry_point(tmp_path):
    example = re.search(r"```python\n([^`]*\(Driver\)[^`]*)```", (ROOT / "docs/python.md").read_text())
    (tmp_path / "sine_radar.py").write_text(example[1])
    (info := tmp_path / "sine_radar-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: sine-radar\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[vitalradar.drivers]\nsine = sine_radar:SineDriver\n")
    done = cli("doctor", "--set=source.driver=sine", fresh=True, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert re.search(r"ok +Breathing +15 /min", done.stdout), done.stderr


def test_emulate_and_doctor(start):
    settings = ["--set=source.rate=200", "--set=source.columns=counter,i,q"]
    port = (emulator := start("emulate", "sixport", "--pace=1.1", *settings)).stdout.readline().strip()
    done = cli("doctor", "--seconds=8", "--set=source.driver=sixport", f"--set=source.port={port}", *settings)
    assert done.returncode == 1
    assert float(re.search(r"CHECK +Sample rate.*Set source.rate = ([\d.]+)\d*,", done.stdout)[1]) == pytest.approx(
        220, 0.02
    )
    assert re.search(r"ok +Port", done.stdout)
    emulator.terminate()
    assert emulator.wait(10) == 0
    assert not os.path.lexists(port)


def test_doctor_names_a_body_that_is_not_watched():
    company = ["source.driver=simulator", "source.speed=100", "simulator.others=2.0:90:19"]
    done = cli("doctor", *(f"--set={setting}" for setting in company))
    assert re.search(r"CHECK +Second body +Somebody at (1\.9|2\.0)\d* m", done.stdout)


def test_doctor_on_a_good_source():
    done = cli("doctor", "--set=source.driver=simulator", "--set=source.speed=100")
    assert done.returncode == 0
    assert re.search(r"ratio 1\.1.*\n.*Signal +The echo is 5[0-2] dB", done.stdout)  # 4 µm, halved in band
