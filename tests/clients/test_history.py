"""What the dashboard keeps, through its routes."""

import json
import math
import os
import resource
import shutil
import socket
import sqlite3
import time
from array import array
from contextlib import closing
from pathlib import Path
from urllib.parse import quote, urlsplit

import pytest
from browsing import answer, ask
from helpers import ROOT, cli, free_port, wrong_clock

from vitalradar.clients.history.database import BedKey
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.nights.records import AlertRecord, Channel, PauseRecord, Sample

SIMULATOR = ("source.driver=simulator", "source.rate=50")
REPORT = "/report?bed=bed1&json"


def test_history_and_recordings_tell_the_same_night(daemon, dashboard, tmp_path):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    _, address = dashboard(endpoint)
    recording = [f"record.folder={tmp_path}", "record.rotate_minutes=1", f"publish.bind={endpoint}"]
    story = ["simulator.pauses=45-85", "simulator.movements=110-115", "source.speed=10"]
    bed, _ = daemon(*SIMULATOR, *recording, *story)
    answer(address, REPORT, lambda report: report["subjects"][0]["watched_s"] > 135)
    bed.terminate()
    bed.wait()
    (recorded,) = json.loads(cli("report", tmp_path, "--json").stdout)["subjects"]
    # The last second may still be on its way to the disk.
    (kept,) = answer(address, REPORT, lambda report: report["subjects"][0]["breath_rate"] == recorded["breath_rate"])[
        "subjects"
    ]
    assert [(p["start"], p["seconds"]) for p in kept["pauses"]] == [
        (p["start"], p["seconds"]) for p in recorded["pauses"]
    ]
    assert (len(kept["pauses"]), kept["movements"]) == (1, recorded["movements"])
    assert kept["in_bed_s"] == pytest.approx(recorded["in_bed_s"], abs=2)
    assert (kept["heart_rate"], kept["breath_rate"]) == (recorded["heart_rate"], recorded["breath_rate"])
    assert "The longest pauses" in ask(address, "/report?bed=bed1").text

    (logged,) = (alert for alert in answer(address, "/alerts") if alert["name"] == "breathing_pause")
    assert logged.keys() == {"bed", "subject", "name", "priority", "raised", "cleared", "acknowledged"}
    assert (logged["bed"], logged["subject"], logged["priority"], logged["acknowledged"]) == ("bed1", 0, "high", None)
    assert time.time() - 300 < logged["raised"] < logged["cleared"] < time.time()
    home = Path(os.environ["XDG_STATE_HOME"]) / "vitalradar"
    assert {path.stat().st_mode & 0o077 for path in (home, *home.iterdir())} == {0}


def test_kill_9_loses_two_seconds_at_most_and_the_break_is_not_watched(daemon, dashboard):
    _, endpoint = daemon(*SIMULATOR)
    server, address = dashboard(endpoint)
    answer(address, REPORT, lambda report: report["subjects"][0]["watched_s"] > 2)
    time.sleep(0.7)
    server.kill()
    killed = time.time()
    bed, history = BedKey("bed1", "simulated"), Reader(Path(os.environ["XDG_STATE_HOME"]) / "vitalradar/history.sqlite")
    assert history.known_span(bed)[1] > killed - 2 - 0.5  # a night's seconds are rounded to the clock's
    time.sleep(5)
    (after,) = answer(dashboard(endpoint)[1], REPORT, lambda report: report["subjects"][0]["to"] > killed + 5)[
        "subjects"
    ]
    assert after["not_watched_s"] >= 3


def test_an_unseen_alert_outlives_the_dashboard_and_so_does_its_acknowledgement(daemon, dashboard):
    _, endpoint = daemon(*SIMULATOR, "source.speed=8", "simulator.pauses=40-70")
    server, address = dashboard(endpoint)
    answer(address, wanted=lambda beds: beds[0]["ended"])
    for latched in (1, 0):
        server.terminate()
        server.wait()
        server, address = dashboard(endpoint)
        assert [alert["pause_s"] for alert in answer(address)[0]["ended"]] == [pytest.approx(30, abs=4)] * latched
        assert json.loads(ask(address, "/acknowledge", {"bed": "bed1"}).text) == {"acknowledged": latched}
    assert [bool(alert["acknowledged"]) for alert in answer(address, "/alerts?bed=bed1")] == [True]


def test_a_full_disk_stops_neither_the_view_nor_the_log_and_is_made_good(daemon, dashboard):
    _, endpoint = daemon(*SIMULATOR, "source.speed=8", "simulator.pauses=50-9999")
    server, address = dashboard(endpoint)
    answer(address, REPORT)
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    (bed,) = answer(address, wanted=lambda beds: beds[0]["history_problem"] and beds[0]["alerts"])
    assert bed["subjects"][0]["presence"] == "still"
    assert [alert["name"] for alert in answer(address, "/alerts", bool)] == ["breathing_pause"]
    resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    answer(address, wanted=lambda beds: not beds[0]["history_problem"])
    (night,) = answer(address, REPORT)["subjects"]
    assert (night["not_watched_s"], len(night["pauses"])) == (0, 1)


def nights_left(path, days_ago, keep_days):
    bed, now = BedKey("bed1", "live"), int(time.time())
    with Writer(path) as writer:
        for at_s in (now - 86_400 * days for days in days_ago):
            writer.keep(bed, Sample(0, at_s, Channel.PRESENCE, 3))
            writer.keep(bed, AlertRecord(0, "bed_exit", at_s, at_s + 1, None, "medium", at_s, at_s + 1))
    with Writer(path, keep_days):
        reader = Reader(path)
    alerts = reader.alerts(None, 0, math.inf, 999)
    assert len(list(reader.dates(bed))) == len(alerts)
    return len(alerts)


def test_old_nights_are_removed_but_not_for_want_of_the_flag(tmp_path):
    assert nights_left(tmp_path / "history", range(0, 240, 2), 365) == 120
    assert [nights_left(tmp_path / "history", [], keep_days) for keep_days in (None, 90, 5)] == [120, 92, 7]


@pytest.mark.parametrize("shift", ["+400d", "-400d"])
def test_a_start_with_a_wrong_clock_deletes_no_night(daemon, dashboard, tmp_path, shift):
    path = tmp_path / "history"
    assert nights_left(path, range(11), 10) == 11
    server, address = dashboard("--history", path, daemon(*SIMULATOR)[1], **wrong_clock(shift))
    answer(address, REPORT)
    server.terminate()
    server.wait()
    assert nights_left(path, [], None) == 11


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ("PRAGMA user_version = 99", "Upgrade"),
        ("PRAGMA application_id = 7", "another program's"),
        (None, "Move it away"),
    ],
)
def test_a_file_that_is_no_history_is_left_alone_and_the_watch_goes_on(daemon, dashboard, tmp_path, change, cure):
    if change:
        with Writer(tmp_path / "file", 90):
            pass
        with closing(sqlite3.connect(tmp_path / "file")) as database:
            database.execute(change)
    else:
        (tmp_path / "file").write_text("a shopping list\n" * 99)
    before = (tmp_path / "file").read_bytes()
    server, address = dashboard("--history", tmp_path / "file", daemon(*SIMULATOR)[1])
    (bed,) = answer(address, wanted=lambda beds: beds[0]["online"])
    assert (cure in bed["history_problem"], (tmp_path / "file").read_bytes()) == (True, before)
    assert "NOTHING IS BEING SAVED" in server.stderr.readline()


def test_a_second_dashboard_changes_nothing_of_the_first_one_s_history(dashboard, tmp_path):
    bed, path, at_s = BedKey("bed1", "live"), tmp_path / "history", int(time.time()) - 200 * 86_400
    with Writer(path, 365) as writer:
        writer.keep(bed, Sample(0, at_s, Channel.PRESENCE, 3))
    flags = ("--history", path, f"ipc://{tmp_path}/absent")
    first, address = dashboard(*flags)
    assert cli("dashboard", f"--port={urlsplit(address).port}", "--keep-days=1", *flags).returncode == 2
    second, address = dashboard("--keep-days=1", *flags)
    assert "another dashboard" in answer(address)[0]["history_problem"]
    second.terminate()
    second.wait()
    first.terminate()
    first.wait()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert cli("dashboard", f"--port={taken.getsockname()[1]}", "--keep-days=1", *flags).returncode == 2
    assert len(list(Reader(path).dates(bed))) == 1


@pytest.mark.parametrize("moved", [True, False])
def test_a_history_that_vanishes_is_begun_anew_and_the_page_says_so(daemon, dashboard, tmp_path, moved):
    _, address = dashboard("--history", path := tmp_path / "history", daemon(*SIMULATOR)[1])
    answer(address, REPORT)
    path.rename(tmp_path / "moved") if moved else path.unlink()
    answer(address, wanted=lambda beds: beds[0]["history_began_anew"])
    answer(address, REPORT)
    assert not moved or Reader(tmp_path / "moved").beds().keys() == {("bed1", "simulated")}


def test_a_restart_during_a_pause_keeps_the_waveform_before_it(tmp_path):
    bed, now = BedKey("bed1", "live"), int(time.time())
    for trace in ([1, 2, 3], [math.nan] * 4 + [5]):
        with Writer(tmp_path / "history") as writer:
            writer.keep(bed, Sample(0, now, Channel.PRESENCE, 3))
            writer.keep(bed, PauseRecord(0, "run", 7.0, now, 10 * len(trace), False, 15, array("f", trace).tobytes()))
    (pause,) = Reader(writer.path).kept(bed, (now - 9, now + 9), traces=True).pauses
    assert (pause.seconds, list(array("f", pause.trace))) == (50, pytest.approx([1, 2, 3, math.nan, 5], nan_ok=True))


@pytest.mark.parametrize("restarted", [False, True])
def test_beds_that_swap_addresses_keep_their_nights(daemon, dashboard, tmp_path, restarted):
    endpoints = [f"ipc://{tmp_path}/{n}" for n in range(2)]
    server, address = dashboard(*endpoints)
    for names in (["anna", "ben"], ["ben", "anna"]):
        beds = [
            daemon(*SIMULATOR, f"bed={name}", f"publish.bind={at}")[0]
            for name, at in zip(names, endpoints, strict=True)
        ]
        wanted = [(name, True) for name in names]
        answer(
            address,
            wanted=lambda now, its=wanted: [((b["history"] or {}).get("name"), b["online"]) for b in now] == its,
        )
        for process in [*beds, server] if restarted else beds:
            process.terminate()
            process.wait()
        server, address = dashboard(*endpoints) if restarted else (server, address)
    server.terminate()  # it writes only now and then, and as it stops
    server.wait()
    assert Reader(Path(os.environ["XDG_STATE_HOME"]) / "vitalradar/history.sqlite").last_seen().keys() == {
        ("anna", "simulated"),
        ("ben", "simulated"),
    }


@pytest.mark.parametrize("restarted", [False, True])
def test_two_daemons_of_one_name_that_take_turns_keep_their_own_nights(daemon, dashboard, tmp_path, restarted):
    endpoints = [f"ipc://{tmp_path}/{n}" for n in range(2)]
    names, rates = ["bed1", f"bed1 at {endpoints[1]}"], [60, 90]
    server, address = dashboard(*endpoints)
    for n in (0, 1, 0):
        own = ["source.speed=10", f"simulator.heart_rate={rates[n]}", f"publish.bind={endpoints[n]}"]
        bed, _ = daemon(*SIMULATOR, *own)
        beds = answer(address, wanted=lambda beds, n=n: beds[n]["subjects"][0]["heart"]["value"])
        assert beds[n]["history"]["name"] == names[n]
        for process in [bed, server] if restarted else [bed]:
            process.terminate()
            process.wait()
        server, address = dashboard(*endpoints) if restarted else (server, address)
        answer(address, wanted=lambda beds, n=n: not beds[n]["online"])
    for name, rate in zip(names, rates, strict=True):
        path = f"/report?json&overview&bed={quote(name)}"
        report = answer(address, path, lambda report: report["subjects"][0]["heart_rate"]["seconds"])
        heart = report["subjects"][0]["heart_rate"]
        assert (heart["lowest"], heart["highest"]) == pytest.approx((rate, rate), abs=6)


def test_a_history_of_the_released_main_opens_whole(dashboard, tmp_path):
    path = shutil.copy(ROOT / "tests/released/history.sqlite", tmp_path)
    _, address = dashboard("--history", path, f"ipc://{tmp_path}/absent")
    (then,) = json.loads((ROOT / "tests/released/history.json").read_text())["subjects"]
    (now,) = answer(address, REPORT)["subjects"]
    assert [alert.pop("end_seen") for alert in now["alerts"]] == [True]
    assert {key: now[key] for key in then} == then | {"pauses_per_hour": None}  # two minutes are too few for that
    assert "The chest around the pause" in ask(address, "/report?bed=bed1").text


def test_a_history_of_format_2_opens_with_its_alerts_and_its_away(dashboard, tmp_path):
    path = shutil.copy(ROOT / "tests/released/history-2.sqlite", tmp_path)
    then = json.loads((ROOT / "tests/released/history-2.json").read_text())
    with Writer(Path(path)):
        ((bed, (seen, choices)),) = Reader(Path(path)).last_seen().items()
    assert (bed, round(choices.away_until - seen.time, -2), choices.wake_s) == (("bed1", "simulated"), 3600, 0)
    _, address = dashboard("--history", path, f"ipc://{tmp_path}/absent")
    assert (answer(address, "/alerts"), len(answer(address, REPORT)["subjects"][0]["pauses"])) == (then, 2)


def test_requests_need_the_token_the_origin_and_sense(dashboard, tmp_path):
    (tmp_path / "token").write_text(token := "0123456789abcdef")
    _, address = dashboard(f"ipc://{tmp_path}/absent", "--token-file", tmp_path / "token")
    key = {"Authorization": f"Bearer {token}"}
    for path, body in (
        ("/acknowledge", {"bed": 0}),
        ("/away", {"bed": 0, "minutes": 5}),
        ("/empty", {"bed": 0}),
        ("/wake", None),
        ("/alerts", None),
        ("/nights", None),
    ):
        statuses = [
            ask(address, path, body, **headers).status
            for headers in ({}, key | {"Origin": "http://other.example"}, key)
        ]
        assert statuses == [401, 403, 200]
    assert ask(address, "/acknowledge", {"bed": 0}, **key, **{"Content-Type": "text/plain"}).status == 415
    for encoding in ("gzip", "deflate", "br"):
        assert ask(address, "/acknowledge", {"bed": 0}, **key, **{"Content-Encoding": encoding}).status == 400
    naming = {"bed": "bed1", "subject": 0, "name": "Anna"}
    assert [ask(address, "/name", naming, **headers).status for headers in ({}, key)] == [401, 404]
    assert ask(address, "/acknowledge", {"bed": 1}, **key).status == 404
    assert {ask(address, "/away", {"bed": 0, "minutes": minutes}, **key).status for minutes in (-1, 1441, "x")} == {400}
    assert [ask(address, "/wake", {"bed": 0, "seconds": 60}, **headers).status for headers in ({}, key)] == [401, 409]
    assert {ask(address, "/wake", {"bed": 0, "seconds": seconds}, **key).status for seconds in (-1, 121, "x")} == {400}
    assert {ask(address, path, **key).status for path in ("/alerts?limit=0", "/report?night=0001-01-01")} == {400}
