"""What happened while a subscriber, the dashboard or the daemon was away."""

import json
import time

import pytest
import zmq
from browsing import answer, ask
from helpers import eventually, free_port
from observing import GONE, STOPPED, body, moving
from sleeping import Shown
from stationing import Night

from vitalradar import Client

SIMULATOR = ("source.driver=simulator", "source.rate=50", "source.speed=10")


def wait_for(endpoint, wanted):
    with Client(endpoint) as client:
        return next(event for event in client if wanted(event))


def test_a_late_subscriber_and_the_history_learn_of_a_pause_before_a_restart(daemon, dashboard):
    bind = f"publish.bind=tcp://127.0.0.1:{free_port()}"
    bed, endpoint = daemon(*SIMULATOR, bind, "simulator.pauses=20-60")
    ended = wait_for(endpoint, lambda event: event.type == "alert" and not event.active)
    time.sleep(0.5)
    bed.kill()
    bed.wait()
    daemon(*SIMULATOR, bind)
    with Client(endpoint) as client, zmq.Context.instance().socket(zmq.SUB) as older:
        older.connect(endpoint)
        older.subscribe(b"")
        older.recv_multipart()
        client.catch_up()
        next(event for event in client if client.episodes is not None)
        types = set()
        while older.poll(0):
            types.add(json.loads(older.recv_multipart()[1])["type"])
    assert types <= {"heart_rate", "breath_rate", "beat", "breath", "hrv", "presence", "waveform", "aim", "status"}
    (episode,) = client.episodes
    assert (episode.id, episode.name, episode.why) == (ended.id, "breathing_pause", "breathing_resumed")
    assert episode.ended == pytest.approx(ended.time, abs=0.5)

    for _ in range(2):  # the second time it is known already
        server, address = dashboard(endpoint)
        answer(address, wanted=lambda beds: beds[0]["ended"] and beds[0]["subjects"][0]["heart"]["value"])
        time.sleep(1.5)
        (logged,) = (alert for alert in answer(address, "/alerts") if alert["name"] == "breathing_pause")
        assert logged["cleared"] == pytest.approx(ended.time, abs=0.5)
        server.terminate()
        server.wait()


def test_pauses_and_an_exit_that_the_dashboard_missed_are_in_the_night(tmp_path):
    with Night(tmp_path) as night:
        night.after(60, body()).after(28, STOPPED).stop_station().after(25, STOPPED).after(60, body())
        night.after(40, STOPPED).after(60, body()).after(5, moving()).after(60, GONE).after(60, body())
        night.start_station().after(30, body())
    (told,) = Shown(tmp_path / "history").json["subjects"]
    stood_s = [alert["to"] - alert["from"] for alert in told["alerts"] if alert["name"] == "breathing_pause"]
    assert (told["bed_exits"], [pause["seconds"] for pause in told["pauses"]]) == (1, stood_s)
    assert 28 < stood_s[0] <= 53 and 20 < stood_s[1] <= 40


def test_a_pause_stands_through_a_restart_of_the_dashboard_while_the_daemon_is_down(daemon, dashboard):
    bed, endpoint = daemon(*SIMULATOR, "simulator.pauses=20-9999")
    server, address = dashboard(endpoint)
    answer(address, "/alerts", lambda log: any(alert["name"] == "breathing_pause" for alert in log))
    bed.kill()
    server.terminate()
    server.wait()
    (state,) = answer(dashboard(endpoint)[1])
    assert (state["alerts"][0]["name"], state["alerts"][0]["quiet"]) == ("breathing_pause", None)
    assert (state["ended"], state["name"]) == ([], "bed1")


def test_away_outlives_the_dashboard_and_ends_when_they_are_back(daemon, dashboard):
    _, endpoint = daemon(*SIMULATOR, "simulator.absences=30-110")
    server, address = dashboard(endpoint)
    answer(address, wanted=lambda beds: beds[0]["history"])
    ask(address, "/away", {"bed": 0, "minutes": 60})
    server.terminate()
    server.wait()
    _, address = dashboard(endpoint)
    assert answer(address)[0]["away_s"] > 3500
    eventually(lambda: answer(address)[0]["away_s"] == 0)
    assert [bool(alert["cleared"]) for alert in answer(address, "/alerts") if alert["name"] == "bed_exit"] == [True]
