"""Files as the releases wrote them, and a daemon of an earlier one."""

import json
import time

import pytest
import zmq
from helpers import ROOT, alerts, cli, eventually, of, scene, values

from vitalradar import Client, Pipeline, Replay, load_settings
from vitalradar.clients.beds import Bed
from vitalradar.daemon.state import StateFile
from vitalradar.drivers.recording.session import Session
from vitalradar.events import decode

RELEASED = ROOT / "tests/daemon/released"
EPISODES = {"breathing_pause": "db043daa9e6b2d1b", "heartbeat_lost": "cdbeee9e0082c1ea"}


def restored(folder, stream):
    """A pipeline that starts 5 s after the state was saved."""
    saved = (RELEASED / "bed1.state.json").read_text()
    clocks = json.loads(saved)
    saved = saved.replace(str(clocks["time"]), str(time.time() - 5)).replace(clocks["boot"], "an earlier one")
    (folder / "bed1.state.json").write_text(saved)
    settings = load_settings(None, [f"state.folder={folder}", "subjects.max=2"])
    pipeline, file = Pipeline(stream, settings), StateFile(settings)
    file.restore(pipeline.judge)
    file.close()
    return pipeline


def test_its_people_and_alerts_go_on_until_the_breathing_is_back(tmp_path):
    room = scene(110, "frames", 20.0, pauses="0-60", arrests="0-60", others="2.0:90:19")
    pipeline = restored(tmp_path, room.stream)
    (pause,) = of(pipeline.judge.begin_run("new"), "pause", -1)
    assert (pause.start, pause.ended) == (pytest.approx(68 - 135, abs=1), False)
    events = pipeline.process(room.rows[room.span(0, 60)])
    near, far = pipeline.judge.subjects
    assert (near.ids, near.priorities, far.alerts, alerts(events)) == (
        EPISODES,
        dict.fromkeys(EPISODES, "high"),
        [],
        [],
    )
    assert (near.range_m, far.range_m) == pytest.approx((1.2, 2.0), abs=0.05)
    assert (near.evidence.last_breath, near.evidence.usual_depth_mm) == pytest.approx((65.6 - 135, 4.1), abs=1)

    events = pipeline.process(room.rows[room.span(60, 110)])
    assert {alert.id for alert in of(events, "alert")} >= set(EPISODES.values())
    assert pipeline.judge.active_alerts == []
    assert next(e.depth for e in of(events, "breath") if e.subject == 0) == pytest.approx(1, abs=0.2)
    assert values([e for e in events if getattr(e, "subject", 1) == 0], "breath_rate", 95) == pytest.approx(14, abs=1)


def test_a_rotated_recording_knows_its_pause_and_its_alert():
    (path,) = RELEASED.glob("*.mcap")
    then, now = [decode(line) for line in Session(path).published()], list(Replay(path))
    for events in (then, now):
        assert [(a.id, a.why) for a in of(events, "alert")][-1] == (of(then, "alert")[0].id, "breathing_resumed")
        assert of(events, "pause")[-1].seconds == pytest.approx(77, abs=2)


def test_alerts_that_were_recorded_without_an_id_get_one():
    lines = cli("replay", ROOT / "tests/released", "--published").stdout.splitlines()
    events = [decode(line.encode()) for line in lines]
    (raised,) = (alert for alert in of(events, "alert") if alert.active)
    listed = [status.subjects[0] for status in of(events, "status") if status.alerts]
    assert (raised.name, raised.raised) == ("breathing_pause", raised.t)
    assert listed and all(
        (each.ids, each.priorities) == ({raised.name: raised.id}, {raised.name: "high"}) for each in listed
    )


def test_a_daemon_that_gives_no_ids_is_lost_and_not_calm():
    person = {"subject": 0, "presence": "still", "alerts": [], "range_m": None}
    status = {"type": "status", "t": 1, "source": "running", "measured_rate_hz": 50, "gaps": 0, "lag_s": 0}
    status |= {"presence": "still", "alerts": [], "simulated": False, "subjects": [person]}
    daemon = zmq.Context.instance().socket(zmq.XPUB)
    with daemon, Client(f"tcp://127.0.0.1:{daemon.bind_to_random_port('tcp://127.0.0.1')}") as client:
        daemon.recv()
        daemon.send_multipart([b"status/bed1/", json.dumps(status).encode()])
        eventually(lambda: client.receive(0.1) or client.unreadable)
        state = Bed(client).state()
    assert (state["alerts"][0]["name"], "upgrade" in state["problem"]) == ("daemon_lost", True)
