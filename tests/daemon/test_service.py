"""The daemon as a service: systemd, keys, hostile subscribers, logs and metrics."""

import os
import re
import shutil
import subprocess
import sys
import threading
import time
import urllib.request
from pathlib import Path

import pytest
import structlog
import zmq
from helpers import ROOT, assert_unfed, cli, free_port, needs, scene

from vitalradar import Client, Driver, InputError, load_settings
from vitalradar.cli import logs
from vitalradar.daemon.loop import Daemon
from vitalradar.daemon.publisher import Publisher
from vitalradar.keys import read_public, write_keys
from vitalradar.pipeline.pipeline import Pipeline
from vitalradar.settings import Publish

SIMULATOR = ("source.driver=simulator", "source.speed=5")


def hears(client, seconds):
    deadline = time.monotonic() + seconds
    return list(iter(lambda: client.receive(max(0, deadline - time.monotonic())), None))


def test_an_unplugged_radar_does_not_stop_the_pings(daemon, notify_socket, tmp_path):
    listener, environment = notify_socket
    process, _ = daemon(
        "source.driver=xethru", f"source.port={tmp_path / 'absent'}", fresh=True, env=os.environ | environment
    )
    messages = [listener.recv(999).decode() for _ in range(12)]
    assert messages[0] == "READY=1"
    assert any(re.match("STATUS=Source lost: .* does not exist", message) for message in messages)
    assert messages[-8:] == ["WATCHDOG=1"] * 8
    process.terminate()
    assert b"STOPPING=1" in iter(lambda: listener.recv(999), None)


def test_a_hung_pipeline_stops_the_pings(supervised, monkeypatch):
    stop, hung = threading.Event(), threading.Event()
    daemon = Daemon(load_settings(None, [*SIMULATOR, "publish.bind=tcp://127.0.0.1:*"]))
    (thread := threading.Thread(target=daemon.run, args=[stop])).start()
    try:
        assert b"WATCHDOG=1" in iter(lambda: supervised.recv(999), None)
        monkeypatch.setattr(Pipeline, "process", lambda *_: [hung.set(), stop.wait()][:0])
        hung.wait()
        assert_unfed(supervised, at_most=4)
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("name", ["vitalradar@", "vitalradar-dashboard", "vitalradar-mqtt"])
def test_the_units_are_valid_and_hardened(tmp_path, name):
    needs("systemd-analyze")
    text = (ROOT / f"systemd/{name}.service").read_text()
    (unit := tmp_path / f"{name.replace('@', '@bed1')}.service").write_text(text.replace("/opt/vitalradar", sys.prefix))
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, verified.stdout + verified.stderr) == (0, "")
    assert subprocess.run(["systemd-analyze", "security", "--offline=true", "--threshold=25", unit]).returncode == 0


def test_bad_settings_end_the_daemon_for_good():
    assert "RestartPreventExitStatus=2" in (ROOT / "systemd/vitalradar@.service").read_text()
    assert cli("run", "--set=alerts.pause_s=1").returncode == 2


@pytest.fixture
def install(tmp_path):
    """With a stand-in for Python, in whose environment every program succeeds but the one that is `failing`."""
    (python := tmp_path / "python").write_text(
        '#!/bin/sh\n[ "$1" != -c ] || exit 0\nmkdir -p "$3/bin" "$3/lib/python3/site-packages"\n'
        'for name in pip python vitalradar; do ln -s /bin/true "$3/bin/$name"; done\n'
        '[ -z "$FAILING" ] || ln -sf /bin/false "$3/bin/$FAILING"\n'
    )
    python.chmod(0o755)

    def install(*arguments, failing=""):
        environment = os.environ | {"DESTDIR": str(tmp_path), "PYTHON": str(python), "FAILING": failing}
        return subprocess.run([ROOT / "systemd/install", *arguments], env=environment, capture_output=True).returncode

    return install


def test_the_installer_places_the_units_and_keeps_settings(install, tmp_path):
    assert [install(), install("--page"), install("a/b"), install("alarm"), install("--dashboard")] == [2, 2, 2, 2, 0]
    (kept := tmp_path / "etc/vitalradar/dashboard.conf").write_text("mine")
    assert install("bed1", "--mqtt", "--dashboard") == 0
    assert {path.name for path in kept.parent.iterdir()} == {"alarm.toml", "bed1.toml", "dashboard.conf", "mqtt.conf"}
    assert (kept.read_text(), len(list((tmp_path / "etc/systemd/system").iterdir()))) == ("mine", 3)
    assert (install("bed1"), len(list((tmp_path / "opt/vitalradar-releases").iterdir()))) == (0, 2)


@pytest.mark.parametrize("failing", ["pip", "python", "vitalradar"])
def test_an_upgrade_keeps_outside_packages_and_one_that_fails_changes_nothing(install, tmp_path, failing):
    (plugin := tmp_path / "opt/vitalradar/lib/python3/site-packages/my_driver.py").parent.mkdir(parents=True)
    plugin.write_text("mine")
    assert (install("bed1"), plugin.read_text()) == (0, "mine")
    before = plugin.resolve(), sorted(tmp_path.rglob("*"))
    assert install("bed2", failing=failing) == 2
    assert (plugin.resolve(), sorted(tmp_path.rglob("*"))) == before


def test_a_step_of_the_wall_clock_changes_no_rate(monkeypatch):
    recording, published = scene(20), []

    class Stepping(Driver):
        stream = recording.stream

        def blocks(self):
            for second in range(20):
                monkeypatch.setattr(time, "time", lambda at=1.8e9 + second - 86_400 * (second % 3): at)
                yield recording.rows[recording.span(second, second + 1)]

    monkeypatch.setattr(Publisher, "publish", lambda _, event, __: published.append(event))
    Daemon(load_settings(None, ["publish.bind=tcp://127.0.0.1:*"]), Stepping()).run(threading.Event())
    live, replayed = ([e.value for e in events if e.type == "heart_rate"] for events in (published, recording.play()))
    assert live == replayed
    assert live[-1]


def test_logs_suit_the_journal_and_hold_nothing_of_the_person(start, tmp_path):
    with (path := tmp_path / "journal").open("w") as journal:
        stream = "{0.st_dev}:{0.st_ino}".format(path.stat())
        cli("simulate", tmp_path / "a.csv", "--seconds=60", "--pauses=25-60")
        source = ["source.driver=replay", f"source.path={tmp_path / 'a.csv'}", "source.speed=1000"]
        arguments = [f"--set={setting}" for setting in (*source, "publish.bind=tcp://127.0.0.1:*")]
        assert (
            start("run", *arguments, fresh=True, stderr=journal, env=os.environ | {"JOURNAL_STREAM": stream}).wait(60)
            == 0
        )
    assert [line.split()[0] for line in path.read_text().splitlines()] == ["<6>started", "<6>source", "<6>ended"]


def test_repeated_log_lines_are_counted(monkeypatch):
    limit = logs.RepeatLimit()
    for _ in range(logs.BURST):
        limit(None, "warning", {"event": "lost"})
    for _ in range(7):
        with pytest.raises(structlog.DropEvent):
            limit(None, "warning", {"event": "lost"})
    monkeypatch.setattr(logs, "QUIET_S", 0)
    assert limit(None, "warning", {"event": "lost"})["repeats_left_out"] == 7


def test_only_listed_keys_get_events_and_a_key_can_be_revoked(daemon, start, tmp_path):
    assert cli("keygen", tmp_path / "keys/bed").returncode == 0
    assert cli("keygen", tmp_path / "keys/bed").returncode == 2
    server = tmp_path / "keys/bed.key"
    assert {path.stat().st_mode & 0o077 for path in (server.parent, *server.parent.iterdir())} == {0}
    (listed := tmp_path / "clients").mkdir()
    secrets = {}
    for name in ("ward", "phone", "stranger"):
        public, secrets[name] = write_keys(tmp_path / name)
        if name != "stranger":
            shutil.copy(public, listed)
    _, endpoint = daemon(*SIMULATOR, f"publish.key={server}_secret", f"publish.clients={listed}")
    ward, phone, stranger = (Client(endpoint, key=secret, server_key=server) for secret in secrets.values())
    with ward, phone, stranger, Client(endpoint) as plain:
        assert ward.receive(20) and phone.receive(20)
        assert cli("health", endpoint, "--key", secrets["ward"], "--server-key", server).returncode == 0
        (listed / "phone.key").unlink()
        time.sleep(2.5)
        hears(ward, 0.1), hears(phone, 0.1)
        assert ward.receive(20)
        assert hears(phone, 1) == hears(stranger, 0.1) == hears(plain, 0.1) == []


def test_mistakes_with_keys_are_named(tmp_path):
    public, secret = write_keys(tmp_path / "bed")
    for options, message in [
        ({"key": str(secret)}, "needs both"),
        ({"key": str(public), "clients": str(tmp_path)}, "holds no secret key"),
        ({"key": str(secret), "clients": str(tmp_path / "absent")}, "holds no .key file"),
    ]:
        with pytest.raises(InputError, match=message):
            Publisher(Publish(bind="tcp://127.0.0.1:*", **options))
    secret.chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        Client(key=secret, server_key=public)
    (mailed := tmp_path / "mailed.key").write_bytes(public.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert read_public(mailed) == read_public(public)


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_bad_subscribers_cost_the_others_nothing(daemon, tmp_path, transport):
    process, endpoint = daemon(*SIMULATOR, *[f"publish.bind=ipc://{tmp_path}/s"] * (transport == "ipc"))
    context = zmq.Context()
    with Client(endpoint) as good:
        assert good.receive(20)
        stalled, flooding = context.socket(zmq.SUB), context.socket(zmq.XSUB)
        stalled.rcvhwm, flooding.reconnect_ivl = 1, -1
        stalled.subscribe(b"")
        hang_ups = flooding.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        for bad in (stalled, flooding):
            bad.connect(endpoint)
        for n in range(5000):
            flooding.send(b"\x01%d" % n)
        assert hang_ups.poll(20_000)
        context.destroy(linger=0)  # and now they vanish
        assert "heart_rate" in {event.type for event in hears(good, 1.5)}
        assert (good.lost, process.poll()) == (0, None)


def test_metrics_show_health_and_no_vital_signs(daemon):
    _, endpoint = daemon(*SIMULATOR, f"metrics.port={(port := free_port())}")
    with Client(endpoint) as client:
        next(event for event in client if event.type == "status" and event.t > 10)
    text = (
        urllib.request.build_opener(urllib.request.ProxyHandler({}))
        .open(f"http://127.0.0.1:{port}/metrics")
        .read()
        .decode()
    )
    values = {name: float(value) for name, value in re.findall(r"^vitalradar_(\w+) (\S+)", text, re.MULTILINE)}
    assert values["samples_total"] > 5000
    assert values["processing_seconds_total"] > 0
    assert (values["source_up"], values["gaps_total"], values["reconnects_total"]) == (1, 0, 0)
    assert not re.search("heart|breath|presence|alert", text)
    assert f"0100007F:{port:04X}" in Path("/proc/net/tcp").read_text()


def test_health_fails_without_a_daemon(tmp_path):
    assert cli("health", f"ipc://{tmp_path}/absent").returncode == 1
