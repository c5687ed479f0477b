"""The daemon in a process of its own, seen through real sockets."""

import json
import re
import signal
import threading
import time
from itertools import islice

import jsonschema
import pytest
import zmq
from helpers import ROOT, cli, scene

from vitalradar import Client, Driver, InputError, Pipeline, load_settings
from vitalradar.daemon.loop import Daemon
from vitalradar.daemon.publisher import Publisher
from vitalradar.events import Alert, HeartRate, Presence, Stamper, Status, encode, json_schema, topic
from vitalradar.settings import Publish

SCHEMA = json.loads((ROOT / "docs/events.schema.json").read_text())
ANY_PORT = "tcp://127.0.0.1:*"


@pytest.fixture
def subscribe():
    context = zmq.Context()
    sockets = []

    def subscribe(endpoint, prefix=""):
        sockets.append(socket := context.socket(zmq.SUB))
        socket.rcvtimeo = 30_000
        socket.connect(endpoint)
        socket.subscribe(prefix)
        return socket

    yield subscribe
    context.destroy(linger=0)


def read_until(socket, wanted):
    events = []
    while not events or not wanted(events[-1]):
        name, payload = socket.recv_multipart()
        events.append(json.loads(payload))
        assert name.decode() == f"{events[-1]['type']}/{events[-1]['bed']}/"
    return events


def test_the_published_schema_is_current():
    assert json_schema() == SCHEMA
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"type": "heart_rate", "t": 1.0}, SCHEMA)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_all_events_and_a_clean_exit(daemon, subscribe, number):
    process, endpoint = daemon(
        "source.driver=simulator", "source.speed=12", "simulator.pauses=25-60", "alerts.pause_s=6", fresh=True
    )
    socket = subscribe(endpoint)
    events = read_until(socket, lambda event: event["type"] == "pause")  # some seconds after the alert
    events += read_until(socket, lambda event: event["type"] == "status" and event["alerts"])
    process.send_signal(number)
    assert read_until(socket, lambda event: event.get("source") == "stopped")
    assert process.wait(10) == 0
    assert process.stdout.read() == ""

    validator = jsonschema.Draft202012Validator(SCHEMA)
    for event in events:
        validator.validate(event)
    kinds = {"heart_rate", "breath_rate", "beat", "breath", "pause", "hrv", "presence", "alert", "waveform", "status"}
    assert {event["type"] for event in events} == kinds | {"aim"}
    assert events[-1]["simulated"]
    assert events[-1]["alerts"] == ["breathing_pause"]
    assert events[-1]["time"] == pytest.approx(time.time(), abs=60)


def test_a_plain_subscriber_gets_rates_from_a_real_recording(shared, daemon, subscribe):
    case = json.loads((shared / "data/cases.json").read_text())["cw-ecg"][0]
    source = (
        f"source.path={shared / 'data' / case['file']}",
        "source.rate=2000",
        "source.columns=i,q",
        "source.speed=8",
    )
    process, endpoint = daemon("source.driver=replay", *source)
    last = read_until(subscribe(endpoint, "heart_rate/"), lambda event: event["t"] == 30)[-1]
    beats = [at for at in case["beats"] if 22 < at <= 30]
    assert last["value"] == pytest.approx(60 * (len(beats) - 1) / (beats[-1] - beats[0]), abs=1)
    assert process.wait(20) == 0


def test_live_and_replay_agree(daemon, subscribe, tmp_path):
    cli("simulate", path := tmp_path / "a.csv", "--seconds", 30)
    _, endpoint = daemon("source.driver=replay", f"source.path={path}", "source.speed=10", "source.loop=true")
    live = read_until(subscribe(endpoint, "heart_rate/"), lambda event: event["t"] == 31)
    replayed = [json.loads(line) for line in cli("replay", path, "--json").stdout.splitlines()]
    expected = [event["value"] for event in replayed if event["type"] == "heart_rate"]
    assert [event["value"] for event in live[-16:-1]] == expected[-15:]
    assert live[-1]["reason"] == "gap"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ([], "No source"),
        (["source.driver=simulater"], "Did you mean simulator"),
        (["source.driver=replay"], "source.path"),
        (["source.driver=simulator", "pipeline.method=latice"], "Did you mean lattice"),
        (["source.driver=simulator", "publish.bind=5556"], "tcp://127.0.0.1:5556"),
        (["source.driver=simulator", "publish.bind=tcp://0.0.0.0:5556"], "publish.insecure"),
    ],
)
def test_bad_settings_are_refused_at_start(settings, message):
    with pytest.raises(InputError, match=message):
        Daemon(load_settings(None, settings))


def test_a_taken_endpoint_is_left_alone(tmp_path):
    (tmp_path / "file").write_text("kept")
    first, second = Publisher(Publish(bind=ANY_PORT)), Publisher(Publish(bind=f"ipc://{tmp_path}/s"))
    for endpoint in (first.endpoint, second.endpoint, f"ipc://{tmp_path}/file"):
        with pytest.raises(InputError, match=r"publish\.bind"):
            Publisher(Publish(bind=endpoint))
    first.close()
    second.close()
    assert (tmp_path / "file").read_text() == "kept"


def test_a_source_that_falls_silent_is_reported(subscribe):
    recording, stop = scene(12), threading.Event()

    class Stalling(Driver):
        stream = recording.stream

        def blocks(self):
            yield recording.rows
            stop.wait()

    daemon = Daemon(load_settings(None, [f"publish.bind={ANY_PORT}"]), Stalling())
    (thread := threading.Thread(target=daemon.run, args=[stop])).start()
    try:
        status = read_until(subscribe(daemon.endpoint), lambda event: event.get("source") == "lost")[-1]
    finally:
        stop.set()
        thread.join()
    assert (status["alerts"], status["presence"], status["measured_rate_hz"]) == (["sensor_lost"], "no_signal", None)


def test_a_slash_in_a_bed_stays_in_the_bed():
    assert topic(Presence(t=0, state="still", bed="ward/1")) == b"presence/ward%2F1/"


def heart(value=70.0):
    return HeartRate(t=1, value=value, reason=None, confidence=1, method="fused")


def status(source="running"):
    return Status(t=1, source=source, measured_rate_hz=1, gaps=0, lag_s=0, presence="still", alerts=[], simulated=True)


class Link:
    """A publisher, and a client whose subscription has arrived."""

    def __init__(self, *earlier, meanwhile=()):
        self.publisher, self.stamper = Publisher(Publish(bind=ANY_PORT)), Stamper("bed1", "first")
        self.send(*earlier)
        self.client = Client(self.publisher.endpoint, stale_s=1.0)
        assert self.publisher._socket.poll(10_000)
        self.send(*meanwhile)
        self.publisher.serve()

    def send(self, *events):
        for event in events:
            self.publisher.publish(self.stamper.stamp(event, time.time()))

    def drain(self):
        return list(iter(lambda: self.client.receive(0.15), None))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        self.publisher.close()


def test_a_late_joiner_gets_the_latest_state_once(subscribe):
    alert = Alert(t=1, name="bed_exit", active=True, kind="physiological", priority="medium", id="a", raised=1)
    with Link(Presence(t=1, state="still"), alert, heart(60), heart(61), status()) as link:
        assert [event.type for event in link.drain()] == ["presence", "alert", "heart_rate", "status"]
        assert link.client.heart_rate == 61
        newcomer = subscribe(link.publisher.endpoint, "alert/")
        assert link.publisher._socket.poll(10_000)
        link.publisher.serve()
        assert read_until(newcomer, bool)[0]["name"] == "bed_exit"
        assert link.drain() == []


def test_a_late_joiner_gets_a_standing_alert_though_a_newer_one_came_first():
    pause, lost = (
        Alert(t=1, name=name, active=True, kind="physiological", priority="high", id=name, raised=1)
        for name in ("breathing_pause", "heartbeat_lost")
    )
    with Link(pause, meanwhile=[lost]) as link:
        assert [event.name for event in link.drain()] == ["heartbeat_lost", "breathing_pause"]
        assert link.client.lost == 0


def test_an_old_rate_is_not_sent_to_a_late_joiner(monkeypatch):
    monkeypatch.setattr("vitalradar.daemon.publisher.FRESH_S", 0)
    with Link(Presence(t=1, state="still"), heart()) as link:
        assert [event.type for event in link.drain()] == ["presence"]


def test_the_client_counts_loss_restarts_and_nonsense():
    with Link(heart()) as link:
        for _ in range(3):
            link.stamper.stamp(heart(), None)
        link.send(heart())
        link.publisher._socket.send_multipart([b"x/", b"not json"])
        link.publisher._socket.send_multipart([b"x/", encode(heart()).replace(b'"schema":1', b'"schema":2')])
        link.stamper = Stamper("bed1", "second")
        link.send(heart(80))
        assert [event.value for event in link.drain()] == [70, 70, 80]
        assert (link.client.lost, link.client.restarts, link.client.unreadable) == (3, 1, 2)


def test_the_client_never_shows_an_old_number():
    with Link() as link:
        link.drain()
        link.send(heart(), status())
        link.drain()
        assert (link.client.stale, link.client.heart_rate) == (False, 70)

        link.send(heart(71), status())  # these wait while the caller is busy
        time.sleep(1.1)
        assert (link.client.stale, link.client.heart_rate) == (True, None)
        assert len(link.drain()) == 2
        assert (link.client.stale, link.client.heart_rate) == (True, None)

        link.send(heart(72), status())
        link.drain()
        assert link.client.heart_rate == 72
        link.send(status("lost"))
        link.drain()
        assert (link.client.stale, link.client.heart_rate) == (False, None)


@pytest.mark.parametrize(("taken", "stale"), [(99, False), (2, True)], ids=["keeps up", "stays behind"])
def test_a_caller_that_never_meets_a_silence_is_current_once_it_keeps_up(taken, stale):
    with Link() as link:
        link.send(*[heart(), status()] * 10)
        time.sleep(1.1)
        for _ in range(4):
            link.send(heart(), status())
            time.sleep(0.55)
            assert list(islice(iter(lambda: link.client.receive(0), None), taken))
        assert link.client.stale == stale


def test_watch(daemon, start):
    _, endpoint = daemon("source.driver=simulator", "source.speed=6", "bed=[bold]3")
    as_json, plain = start("watch", endpoint, "--json"), start("watch", endpoint)
    assert json.loads(as_json.stdout.readline())["bed"] == "[bold]3"
    lines = (plain.stdout.readline() for _ in range(30))
    assert any(
        re.match(r"\[bold\]3 \(SIMULATED\): heart (6\d|7[01]) /min.*breathing 1[345] /min", line) for line in lines
    )
    plain.terminate()
    assert plain.wait(10) == 0


def test_the_aim_tells_a_strong_signal_from_a_faint_one():
    def strength_db(noise_mm):
        recording = scene(12, "quadrature", 100.0, noise_mm=noise_mm)
        (pipeline := Pipeline(recording.stream, waveforms=True)).process(recording.rows)
        return pipeline.first_track.traces.strength_db

    assert strength_db(0.015) - strength_db(0.15) == pytest.approx(20, abs=3)
