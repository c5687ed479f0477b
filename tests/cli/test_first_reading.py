"""From a port to a well aimed radar: init, doctor and the aiming view."""

import shutil
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import edfio
import numpy as np
import pytest
from browsing import texts, until
from click.testing import CliRunner
from emulating import emulating, read
from helpers import ROOT, cli, scene

from vitalradar import Pipeline, load_settings
from vitalradar.cli.init import init
from vitalradar.daemon import doctor
from vitalradar.daemon.aiming import Aiming
from vitalradar.daemon.examples import RADARS
from vitalradar.drivers import finding


def written(path, *flags):
    done = CliRunner().invoke(init, [str(path), *flags], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return load_settings(path)


@pytest.mark.parametrize("radar", RADARS)
def test_flags_make_a_commented_config(tmp_path, radar):
    name, port = 'Zimmer "3" \\ [source] 床', "tcp://127.0.0.1:9" if radar == "scope" else "/dev/absent"
    settings = written(tmp_path / "a.toml", f"--driver={radar}", f"--port={port}", f"--bed={name}", "--rate=30")
    assert (settings.bed, settings.source.port, settings.source.rate) == (name, port, 30)
    assert f"#   vitalradar run --config {tmp_path}/a.toml" in (tmp_path / "a.toml").read_text()


def test_nothing_is_overwritten_or_written_wrongly(tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    for flags, cure in (
        (["mine.toml", "--driver=simulator"], "--force"),
        (["--driver=xethro"], "xethru"),
        (["--driver=sixport", "--port=/dev/absent", "--columns=i"], "one signal"),
        (["--port=/dev/absent"], "does not exist"),
    ):
        done = cli("init", *flags, cwd=tmp_path)
        assert (done.returncode, cure in done.stderr) == (2, True), done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_radar_is_recognised_by_what_it_sends(tmp_path):
    board = ["source.rate=250", "source.columns=counter,b3,b4,b5,b6", "sixport.checksum=xor8"]
    with emulating("sixport", *board) as emulator:
        settings = written(tmp_path / "a.toml", f"--port={emulator.port}")
    assert (settings.source.driver, settings.source.rate, settings.sixport.checksum) == ("sixport", 250, "xor8")


def test_a_radar_without_a_serial_number_is_named_by_its_socket(tmp_path, monkeypatch):
    (device := tmp_path / "ttyACM0").touch()
    for name in ("by-id/usb-XETHRU_X4TEST-if00", "by-path/usb-0:1.2:1.0"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).symlink_to(device)
    ids = {"vid": 0x03EB, "pid": 0x2404, "serial_number": None, "interface": None}
    monkeypatch.setattr(
        "serial.tools.list_ports.comports", lambda: [SimpleNamespace(device=str(device), description="X4", **ids)]
    )
    monkeypatch.setattr(finding, "STABLE_NAMES", tmp_path)
    source = written(tmp_path / "a.toml").source
    assert (source.driver, source.port) == ("xethru", f"{tmp_path}/by-path/usb-0:1.2:1.0")
    by_id = load_settings(tmp_path / "a.toml", [f"source.port={tmp_path}/by-id/usb-XETHRU_X4TEST-if00"])
    warning = next(finding for finding in doctor.examine(by_id, 5) if finding.topic == "Port name")
    assert (warning.good, source.port in warning.text) == (False, True)


def plugged_in(monkeypatch, port, vid, pid):
    usb = SimpleNamespace(device=port, description="", vid=vid, pid=pid, serial_number=None, interface=None)
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [usb])


def test_seeeds_kit_is_not_taken_on_its_usb_id(tmp_path, monkeypatch):
    monkeypatch.setattr("vitalradar.daemon.examples.PROBED", ("mr60",))
    with emulating("mr60", fault="silence") as emulator:
        plugged_in(monkeypatch, emulator.port, *finding.ESP32)
        assert "pass-through sketch" in str(CliRunner().invoke(init, [str(tmp_path / "a.toml")]).exception)
        emulator.fault = None
        assert written(tmp_path / "a.toml").source.driver == "mr60"


def test_an_ld6002_is_found_at_its_baud_rate(tmp_path):
    with emulating("mr60", "source.baud=1382400") as emulator:
        source = written(tmp_path / "a.toml", f"--port={emulator.port}").source
    assert (source.driver, source.baud) == ("mr60", 1_382_400)


def test_sparkfuns_board_stays_slow(tmp_path, monkeypatch):
    with emulating("acconeer") as emulator:
        plugged_in(monkeypatch, emulator.port, *finding.SLOW_BOARD)
        source = written(tmp_path / "a.toml").source
        assert (source.driver, source.baud) == ("acconeer", 115_200)
        assert "source.baud = 115200" in next(read("acconeer", emulator.port, "source.baud=921600")).why


def test_init_works_from_a_wheel(tmp_path):
    for name in ("vitalradar", "config"):
        shutil.copytree(ROOT / name, tmp_path / "source" / name, symlinks=True)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path / "source")
    build = f"from setuptools.build_meta import build_wheel; build_wheel({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path / "source", check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    data = {path.relative_to(ROOT) for path in (ROOT / "vitalradar").rglob("*.*") if path.suffix != ".pyc"}
    assert [path for path in data if not (site / path).exists()] == []
    assert (
        cli("init", "--driver=simulator", cwd=site, fresh=True).returncode == 0
    )  # the current folder comes first in the path
    assert load_settings(site / "vitalradar.toml").source.driver == "simulator"


@pytest.mark.parametrize(
    ("code", "kind", "patient"),
    [
        ("good", "sixport", {}),
        ("moving", "quadrature", {"movements": "20-99"}),
        ("nobody", "frames", {"absences": "0-99"}),
        ("far", "frames", {"range_m": 2.4, "arrests": "0-99"}),
        ("clipping", "quadrature", {}),
    ],
)
def test_the_advice(code, kind, patient):
    recording, aiming = scene(35, kind, 40, **patient), Aiming()
    rows = recording.rows.clip(None, 2300) if code == "clipping" else recording.rows
    aiming.take(rows[-40:], (pipeline := Pipeline(recording.stream)).process(rows), pipeline)
    aim = aiming.event(pipeline, lost=False, saturated=False)
    assert (aim.code, aim.clipping, bool(aim.iq)) == (code, code == "clipping", kind != "frames")
    if code == "far":
        assert np.linspace(*aim.span_m, len(aim.motion_db))[np.argmax(aim.motion_db)] == pytest.approx(2.4, abs=0.1)


def test_the_aiming_view(daemon, dashboard, browser):
    beds = [daemon("source.driver=simulator", "source.speed=4", f"subjects.max={n}")[1] for n in (1, 2)]
    _, address = dashboard(*beds)
    inked = (
        "const c = document.querySelector('canvas'); return c.getContext('2d').getImageData(0, 0, c.width, c.height)"
    )
    for number, caption in enumerate(("I and Q", "Motion by distance")):
        browser.get(f"{address}#{number}")
        until(browser, "#aiming:not([hidden])", bool)
        browser.find_element("id", "aiming").click()
        until(browser, ".advice", lambda shown: shown and shown[0].startswith("Well aimed"))
        assert texts(browser, "figcaption")[0].startswith(caption)
        assert texts(browser, ".facts")[0].endswith("No clipping")
        assert browser.execute_script(f"{inked}.data.some(value => value)")


def test_edf_traces_are_in_millimetres_where_the_carrier_is_known(tmp_path):
    amplitudes = {}
    for kind, flag in (("quadrature", "--carrier=24e9"), ("displacement", "--unit=mm")):
        cli("simulate", tmp_path / f"{kind}.csv", "--seconds=40", f"--kind={kind}")
        cli("export", tmp_path / f"{kind}.csv", tmp_path / f"{kind}.edf", flag)
        chest = edfio.read_edf(tmp_path / f"{kind}.edf").signals[0]
        amplitudes[chest.physical_dimension, kind] = chest.data[-500:].std(), np.abs(chest.data).max() < 20
    assert amplitudes["mm", "quadrature"] == pytest.approx(amplitudes["mm", "displacement"], rel=0.1)
