"""The judge's state across restarts, in its file and in recordings."""

import json
import os
import re
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from browsing import answer, ask
from emulating import emulating
from helpers import scene
from structlog.testing import capture_logs

from vitalradar import Client, Driver, Replay, load_settings
from vitalradar.daemon import recorder, saving
from vitalradar.daemon.loop import Daemon
from vitalradar.drivers.recording.session import Session
from vitalradar.events import decode
from vitalradar.nights.collecting import nights_of
from vitalradar.pipeline.tracking.track import Track

SCENE = scene(150, rate_hz=25.0, pauses="30-120")


def run(folder, from_s, to_s, *settings):
    """A daemon on a part of the scene. Gives its published events, its log and its recordings."""

    class Device(Driver):
        stream, live = SCENE.stream, True

        def blocks(self):
            yield from np.split(SCENE.rows[SCENE.span(from_s, to_s)], to_s - from_s)

    nights = folder / f"nights{time.monotonic_ns()}"
    own = [f"state.folder={folder}", f"record.folder={nights}", "publish.bind=tcp://127.0.0.1:*", *settings]
    with capture_logs() as logs:
        Daemon(load_settings(None, own), Device()).run(threading.Event())
    paths = sorted(nights.glob("*.mcap"))
    return [decode(line) for path in paths for line in Session(path).published()], logs, paths


def told(events):
    fields = ("type", "t", "name", "active", "id", "raised", "why", "start", "seconds", "end_seen", "state", "reason")
    return [[getattr(event, name, None) for name in fields] for event in events if event.type != "status"]


def warnings(logs):
    return " ".join(f"{line['event']} {line.get('why')}" for line in logs if "state" in line["event"])


def test_a_daemon_that_is_killed_in_an_arrest_goes_on_with_its_alerts(daemon, dashboard):
    board = ["source.rate=100", "source.columns=counter,i,q"]
    with emulating("sixport", *board, "simulator.pauses=22-999", "simulator.arrests=22-999") as emulator:
        source = ["source.driver=sixport", f"source.port={emulator.port}", *board]
        source += ["alerts.pause_s=5", "alerts.heartbeat_lost_s=3"]
        process, endpoint = daemon(*source)
        _, address = dashboard(endpoint)
        with Client(endpoint) as client:
            statuses = (event for event in client if event.type == "status")
            before = next(status for status in statuses if len(status.alerts) == 2)
            assert before.subjects[0].priorities == {"breathing_pause": "high", "heartbeat_lost": "high"}
            next(statuses)
            earlier = max(alert["no_breath_s"] or 0 for alert in answer(address)[0]["alerts"])
            # The count goes by the clock. The new run's samples can be ahead of it, since some wait in the port.
            until_s = time.monotonic() + 8.2
            process.kill()
            process.wait()
            state = Path(os.environ["XDG_STATE_HOME"]) / "vitalradar/bed1.state.json"
            state.write_text(rewritten(boot="an earlier one", time=time.time() - 400 * 86_400)(state.read_text()))
            daemon(*source, f"publish.bind={endpoint}")
            seen = []
            while not (seen and seen[-1].type == "status" and seen[-1].run != before.run and seen[-1].t > 8):
                seen.append(client.receive(30))
        time.sleep(max(0, until_s - time.monotonic()))
        (shown,) = json.loads(ask(address).text)
    assert {alert["name"]: alert["stood_s"] > 8 for alert in shown["alerts"]} == dict.fromkeys(before.alerts, True)
    assert earlier + 8 < max(alert["no_breath_s"] or 0 for alert in shown["alerts"]) < earlier + 120
    assert not [alert for alert in shown["ended"] + shown["recent"] if alert["name"] in before.alerts]
    assert {tuple(e.subjects[0].ids.items()) for e in seen if e.type == "status"} == {
        (*before.subjects[0].ids.items(),)
    }
    alerts = [event for event in seen if event.type == "alert" and event.name in before.alerts]
    assert {(alert.id, alert.active) for alert in alerts} == {
        (token, True) for token in before.subjects[0].ids.values()
    }


def test_an_episode_and_its_pause_go_on_in_the_next_run_and_its_replay(tmp_path):
    first, _, _ = run(tmp_path, 0, 70)
    second, logs, (path,) = run(tmp_path, 72, 150)
    (raised,), (repeated, ended) = ([e for e in events if e.type == "alert"] for events in (first, second))
    assert raised.id == repeated.id == ended.id
    assert (repeated.raised, ended.why) == (pytest.approx(raised.t - 70, abs=3), "breathing_resumed")
    assert next(event for event in second if event.type == "status").alerts == ["breathing_pause"]
    assert told(Replay(path)) == told(second)
    assert not warnings(logs)
    assert (tmp_path / "bed1.state.json").stat().st_mode & 0o777 == 0o600

    for events, origin_s in ((first, 1.79e9), (second, 1.79e9 + 70)):
        for event in events:
            event.time = origin_s + event.t
    (night,) = nights_of(first + second)
    (alert,), (pause,) = night.alerts, night.pauses
    assert (alert.end_s - alert.at_s, pause.seconds, pause.ended) == (
        pytest.approx(73, abs=6),
        pytest.approx(90, abs=6),
        True,
    )


def test_a_rotated_file_knows_the_pause_that_is_older_than_its_lead_in(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "LEAD_IN_S", 40)
    _, _, paths = run(tmp_path, 0, 150, "record.rotate_minutes=1.6")
    published = [decode(line) for line in Session(paths[1]).published()]
    assert "breathing_resumed" in [getattr(event, "why", None) for event in published]
    assert told(Replay(paths[1])) == told(published)


def rewritten(**fields):
    return lambda text: json.dumps(json.loads(text) | fields, separators=(",", ":"))


SPOILT = {
    "cut": (lambda text: text[:200], "damaged"),
    "empty": (lambda text: "", "damaged"),
    "one digit": (lambda text: re.sub(r'"still_s":\d', '"still_s":9', text), "damaged"),
    "nested": (lambda text: '{"a":' * 100_000, "damaged"),
    "newer": (rewritten(version=2), "newer format"),
    "another bed": (rewritten(bed="bed2"), "another bed"),
}


@pytest.mark.parametrize("how", SPOILT)
def test_a_file_that_will_not_do_is_a_warning(tmp_path, how):
    run(tmp_path, 0, 60)
    (path := tmp_path / "bed1.state.json").write_text(SPOILT[how][0](path.read_text()))
    events, logs, _ = run(tmp_path, 125, 140)
    assert SPOILT[how][1] in warnings(logs)
    assert not [event for event in events if event.type == "alert"]
    assert [event.value for event in events if event.type == "heart_rate"][-1] == pytest.approx(68, abs=3)


@pytest.mark.parametrize(
    ("clock_s", "counted_s"), [(20 * 60, 20 * 60), (400 * 86_400, 0), (-3600, 0), (-400 * 86_400, 0)]
)
def test_an_alert_goes_on_after_a_reboot_whatever_the_clock_says(tmp_path, clock_s, counted_s):
    (raised,) = (event for event in run(tmp_path, 0, 60)[0] if event.type == "alert")
    (path := tmp_path / "bed1.state.json").write_text(
        rewritten(boot="an earlier one", time=time.time() - clock_s)(path.read_text())
    )
    events, logs, _ = run(tmp_path, 60, 100)
    assert (events[-1].subjects[0].ids, warnings(logs)) == ({"breathing_pause": raised.id}, "")
    assert next(e.start for e in events if e.type == "pause") == pytest.approx(-30 - counted_s, abs=5)


def test_two_daemons_with_one_bed_name_keep_their_own_states(tmp_path):
    ill, well = "source.port=/dev/ttyUSB0", "source.port=/dev/ttyUSB1"
    run(tmp_path, 0, 5, well)
    run(tmp_path, 0, 60, ill)
    assert run(tmp_path, 0, 25, well)[0][-1].alerts == []
    assert run(tmp_path, 60, 62, ill)[0][-1].alerts == ["breathing_pause"]
    assert len(list(tmp_path.glob("bed1*.state.json"))) == 2


def test_a_wall_clock_that_was_set_does_not_age_the_state(tmp_path):
    run(tmp_path, 0, 60)
    (path := tmp_path / "bed1.state.json").write_text(re.sub(r'"time":[\d.]+', '"time":0', path.read_text()))
    assert run(tmp_path, 60, 62)[0][-1].alerts == ["breathing_pause"]


def test_a_folder_that_cannot_be_written_is_one_warning_and_an_alert(tmp_path):
    (tmp_path / "file").touch()
    events, logs, _ = run(tmp_path, 0, 60, f"state.folder={tmp_path}/file/below")
    assert warnings(logs).count("cannot be saved") == 1
    assert events[-1].alerts == ["breathing_pause", "recording_failed"]


def test_a_hung_disk_holds_nothing_up(tmp_path, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(saving.SavedFile, "_replace", lambda *_: release.wait())
    monkeypatch.setattr(saving, "CLOSING_S", 0)
    assert run(tmp_path, 0, 60)[0][-1].alerts == ["breathing_pause"]
    release.set()


def test_where_the_state_goes(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))

    def path(*settings):
        (file := saving.SavedFile(load_settings(None, settings), "state.json", "")).close()
        return file.path

    assert path("bed=a/b") == tmp_path / "vitalradar/a%2Fb.state.json"
    monkeypatch.setenv("STATE_DIRECTORY", f"{tmp_path}/unit:/other")
    assert path() == tmp_path / "unit/bed1.state.json"
    run(tmp_path, 0, 5, "state.keep=false")
    assert not list(tmp_path.rglob("*.state.json"))


def test_a_fault_in_a_track_is_logged_with_its_traceback_and_fails_the_replay(tmp_path, monkeypatch):
    monkeypatch.setattr(Track, "observe", lambda *_: 1 / 0)
    events, logs, (path,) = run(tmp_path, 0, 3)
    assert events[-1].alerts == ["processing_failed"]
    assert "ZeroDivisionError" in next(line["traceback"] for line in logs if line["log_level"] == "error")
    with pytest.raises(ZeroDivisionError):
        list(Replay(path))
