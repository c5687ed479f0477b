"""Restarts, wrong clocks, full disks and failing outputs, through real processes and sockets."""

import json
import os
import re
import resource
import sqlite3
import threading
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import parse_qs

import pytest
from browsing import answer, ask
from helpers import assert_unfed, cli, eventually, free_port, needs, wrong_clock

from vitalradar import Client
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.output import Output
from vitalradar.clients.station.outputs import Outputs
from vitalradar.clients.station.settings import alarm_settings
from vitalradar.clients.station.situation import Alarm, AlarmKey, End
from vitalradar.clients.web.ward import Ward

SIMULATOR = ("source.driver=simulator", "source.rate=25", "source.speed=10")
PAUSED = "bed1 (simulated): Breathing has paused"
PAUSE = Alarm(AlarmKey(0, 0, "breathing_pause", 1.8e9), "bed1", "live", "", "high")


def pause_at(address, wanted=lambda _: True):
    def pauses(beds):
        return [alert for alert in beds[0]["alerts"] if alert["name"] == "breathing_pause" and wanted(alert)]

    return pauses(answer(address, wanted=pauses))[0]


def stop(process):
    process.terminate()
    assert process.wait() == 0


def outputs_of(**alarm):
    return Outputs(alarm_settings(alarm, {}))


def show(outputs, alarms, ends=(), turns=1):
    outputs.show(alarms, list(ends), watching=True)
    for output in outputs.all * turns:
        output.turn()


def test_a_pause_is_told_again_and_its_time_rises_after_each_kind_of_restart(daemon, dashboard, service):
    bind, phone = f"publish.bind=tcp://127.0.0.1:{free_port()}", f"--notify=json://{service.place}/phone"
    bed, endpoint = daemon(*SIMULATOR, bind, "simulator.pauses=20-9999")
    server, address = dashboard(endpoint, phone)
    before_s = pause_at(address, lambda alert: alert["no_breath_s"])["no_breath_s"]
    eventually(service.titles)
    stop(server)
    service.requests.clear()
    _, address = dashboard(endpoint, phone, **wrong_clock("-1h"))
    assert eventually(service.titles)[0] == PAUSED
    later = pause_at(address, lambda alert: (alert["no_breath_s"] or 0) > before_s + 30)
    assert 0 < later["stood_s"] < 600

    bed.kill()
    bed.wait()
    daemon(*SIMULATOR, bind, "simulator.absences=0-30")  # a simulator saves no state
    forgotten = pause_at(address, lambda alert: alert["forgotten"] and alert["no_breath_s"])
    assert (forgotten["quiet"], forgotten["no_breath_s"] > later["no_breath_s"]) == (None, True)
    pause_at(address, lambda alert: (alert["no_breath_s"] or 0) > forgotten["no_breath_s"] + 1)
    eventually(lambda: f"End not seen: {PAUSED}" in service.titles())


def test_a_pause_while_the_dashboard_was_down_reaches_the_phone(daemon, dashboard, service):
    _, endpoint = daemon(*SIMULATOR, "simulator.pauses=20-50")
    with Client(endpoint) as client:
        next(event for event in client if event.type == "alert" and not event.active)
    dashboard(endpoint, f"--notify=json://{service.place}/phone")
    assert eventually(service.titles) == [f"Ended: {PAUSED}"]


def test_pings_stop_while_a_service_answers_429_and_come_back_with_it(daemon, dashboard, service, tmp_path):
    (tmp_path / "alarm.toml").write_text(f'[ping]\nurl = "http://{service.place}/ping"\nevery_s = 1')
    service.answers["/phone"] = 429, "limit reached"
    _, endpoint = daemon(*SIMULATOR, "simulator.pauses=40-9999")
    _, address = dashboard(endpoint, f"--notify=json://{service.place}/phone", "--config", tmp_path / "alarm.toml")
    eventually(lambda: len(service.times_s("/phone")) > 2)
    assert service.times_s("/ping")[-1] < service.times_s("/phone")[0] + 0.5
    service.answers.clear()
    eventually(lambda: service.times_s("/ping")[-1] > service.times_s("/phone")[2])
    assert answer(address)[0]["outputs"][0]["problem"] is None


def test_a_problem_goes_once_the_service_is_back_though_nothing_stands(service):
    service.answers["/phone"] = 500, ""
    (phone,) = (outputs := outputs_of(notify=[{"url": f"json://{service.place}/phone"}])).all
    phone.ask_test()
    show(outputs, [])
    assert (phone.state()["test"], bool(phone.problem)) == ("failed", True)
    service.answers.clear()
    show(outputs, [])
    assert (phone.problem, service.titles()[-1]) == (None, "The alarm gets through again")


def test_a_reply_that_trickles_is_a_failure_in_time(service, monkeypatch):
    monkeypatch.setattr(Output, "limit_s", 0.5)
    service.answers["/phone"] = 200, "trickle"
    show(outputs := outputs_of(notify=[{"url": f"json://{service.place}/phone"}]), [PAUSE])
    assert ("took over" in outputs.all[0].problem, outputs.all[0].told) == (True, set())


def test_a_full_disk_silences_no_output(daemon, dashboard, service, tmp_path):
    (aplay := tmp_path / "aplay").write_text(f'#!/bin/sh\nmkdir -p {tmp_path}/played-"$(wc -c)"\n')
    aplay.chmod(0o755)
    service.answers["/phone"] = 500, ""
    with Path("/dev/full").open("w") as log:
        options = {"fresh": True, "stderr": log, "env": os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}}
        endpoint = f"ipc://{tmp_path}/bed"
        server, _ = dashboard(endpoint, "--speaker", f"--notify=json://{service.place}/phone", **options)
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    daemon(*SIMULATOR, f"publish.bind={endpoint}", "simulator.pauses=20-9999")
    eventually((tmp_path / "played-192044").exists)  # all six seconds of the high tone
    eventually(lambda: service.titles().count(PAUSED) > 1)


def test_a_missing_aplay_leaves_the_phone_working(daemon, dashboard, service, tmp_path):
    outputs, bare = ("--speaker", f"--notify=json://{service.place}/phone"), os.environ | {"PATH": str(tmp_path)}
    _, address = dashboard(daemon(*SIMULATOR, "simulator.pauses=20-9999")[1], *outputs, env=bare)
    assert eventually(service.titles)[0] == PAUSED
    assert "alsa-utils" in answer(address)[0]["outputs"][1]["problem"]


def test_the_speaker_does_without_a_desktop_s_default_device(tmp_path):
    needs("aplay")
    (tmp_path / "alsa.conf").write_text("pcm.default { type pipewire }\npcm.sysdefault { type null }")
    assert (
        cli("test-alarm", "--speaker", env=os.environ | {"ALSA_CONFIG_PATH": f"{tmp_path}/alsa.conf"}).returncode == 0
    )


@pytest.mark.parametrize(
    "damage",
    ["DELETE FROM settings", "UPDATE alerts SET priority = 'x', raised = 'y'; UPDATE beds SET away_until = 'z'"],
)
def test_a_damaged_history_stops_neither_the_alarm_nor_its_writer(daemon, dashboard, service, tmp_path, damage):
    _, endpoint = daemon(*SIMULATOR, "simulator.pauses=15-9999")
    server, address = dashboard(endpoint, "--history", path := tmp_path / "history")
    pause_at(address)
    stop(server)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(damage)
    _, address = dashboard(endpoint, "--history", path, f"--notify=json://{service.place}/phone")
    assert eventually(service.titles)[0] == PAUSED
    watched_s = answer(address, "/report?bed=bed1&json")["subjects"][0]["watched_s"]
    answer(address, "/report?bed=bed1&json", lambda report: report["subjects"][0]["watched_s"] > watched_s + 10)


def test_the_command_is_told_the_state_at_each_start_and_stop(daemon, dashboard, tmp_path):
    def told():
        lines = (tmp_path / "told").read_text().splitlines() if (tmp_path / "told").exists() else []
        return [(each["change"], each["sounding"]) for each in map(json.loads, lines)]

    _, endpoint = daemon(*SIMULATOR, "simulator.pauses=20-9999")
    server, _ = dashboard(endpoint, "--on-alarm=cat >> told", cwd=tmp_path)
    eventually(lambda: ("raised", "high") in told())
    stop(server)
    assert (told()[0], told()[-1]) == (("started", None), ("stopped", None))


def test_an_old_link_says_that_a_new_pause_goes_on_sounding(daemon, dashboard, service):
    _, endpoint = daemon(*SIMULATOR, "simulator.pauses=20-50,80-9999", "bed=<b>Oma</b>")
    _, address = dashboard(endpoint, f"--notify=json://{service.place}/phone", "--link=http://bed.example")
    old, new = eventually(lambda: len(links := re.findall(r"/ack/\w+", str(service.messages()))) > 1 and links[:2])
    tapped = ask(address, old, {})
    assert (tapped.status, pause_at(address)["quiet"]) == (409, None)
    assert re.search("<h1>&lt;b&gt;Oma.*has ended, so nothing was silenced.*Sounding now.*No breath for", tapped.text)
    assert re.search("Acknowledged.*Silent now", ask(address, new, {}).text)


def test_a_simulated_bed_s_alerts_do_not_pass_to_a_real_one(daemon, dashboard, start):
    bind, radar = f"publish.bind=tcp://127.0.0.1:{free_port()}", start("emulate", "mr60")
    bed, endpoint = daemon(*SIMULATOR, bind, "simulator.pauses=15-45,60-9999")
    _, address = dashboard(endpoint)
    answer(address, wanted=lambda beds: beds[0]["ended"] and beds[0]["alerts"])
    stop(bed)
    daemon(bind, "source.driver=mr60", f"source.port={radar.stdout.readline().strip()}")
    (real,) = answer(address, wanted=lambda beds: not beds[0]["simulated"] and not beds[0]["problem"])
    assert (real["ended"], real["recent"], real["alerts"], real["history"]["kind"]) == ([], [], [], "live")


@pytest.mark.parametrize(
    ("flag", "reply"),
    [("--ping=http", (200, "OK (not found)")), ("--ping=http", (302, "")), ("--notify=json", (302, ""))],
)
def test_a_reply_that_only_looks_well_fails_the_test(service, flag, reply):
    service.answers["/check"] = reply
    done = cli("test-alarm", f"{flag}://{service.place}/check")
    assert (done.returncode, "FAILED" in done.stdout, len(service.times_s("/check"))) == (1, True, 1)


@pytest.mark.parametrize("then", ["acknowledged", "ended"])
def test_a_pushover_emergency_is_cancelled(service, monkeypatch, then):
    monkeypatch.setattr("apprise.plugins.pushover.NotifyPushover.notify_url", f"http://{service.place}/1/messages.json")
    show(outputs := outputs_of(notify=[{"url": "pover://user@token"}]), [PAUSE], turns=2)
    (sent,) = (parse_qs(request.body) for request in service.requests)
    assert sent["priority"] == ["2"]
    if then == "ended":
        show(outputs, [], [End(PAUSE, seen=True, acknowledged=False)], turns=3)
    else:
        show(outputs, [PAUSE._replace(quiet=then)], turns=3)
    cancelled = [request[1:] for request in service.requests if "cancel" in request.path]
    assert cancelled == [(f"/1/receipts/cancel_by_tag/{sent['tags'][0]}.json", "token=token")]


def test_bark_gets_its_critical_level(service):
    show(outputs_of(notify=[{"url": f"bark://{service.place}/device"}]), [PAUSE])
    assert json.loads(service.requests[0].body)["level"] == "critical"


def test_the_watchdog_is_fed_only_while_the_outputs_live(supervised, monkeypatch, tmp_path):
    monkeypatch.setattr(Output, "limit_s", 0.5)
    settings = alarm_settings({"ping": [{"url": "http://127.0.0.1:9/"}]}, {})
    outputs, ward_stop, outputs_stop = Outputs(settings), threading.Event(), threading.Event()
    with Client(f"ipc://{tmp_path}/absent") as client:
        ward = Ward([client], Writer(tmp_path / "history"), outputs, settings.hours)
        outputs.start("", outputs_stop)
        (thread := threading.Thread(target=ward.run, args=[ward_stop])).start()
        try:
            assert [supervised.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            outputs_stop.set()
            eventually(lambda: "stopped working" in (outputs.all[0].trouble or ""))
            time.sleep(0.2)
            assert_unfed(supervised, at_most=30)
        finally:
            ward_stop.set()
            thread.join()
