"""The word each morning."""

import json
import re
from datetime import datetime, timedelta

import pytest
from browsing import answer, texts, until
from helpers import cli, eventually
from observing import GONE, STOPPED, body, moving
from sleeping import ANNA, BED, BEN, Shown, Sleeper, at_s, keep, run
from stationing import PHONE, SECOND_PHONE, Night

from vitalradar.clients.history.database import BedKey, LastStatus
from vitalradar.clients.history.writer import Writer
from vitalradar.clients.station.mornings import Mornings
from vitalradar.clients.station.outputs import Outputs
from vitalradar.clients.station.settings import alarm_settings
from vitalradar.clients.station.situation import Situation
from vitalradar.nights.dates import day_and_month, day_name, night_of
from vitalradar.nights.records import Place


def mornings(night):
    return [sent for sent in night.sent if "The night of" in sent.title]


def begin(folder, number=0, clock="07:58", **alarm):
    return Night(folder, str(datetime.fromtimestamp(at_s(number, clock))), **alarm)


def test_one_quiet_message_tells_the_night_as_the_pages_do(tmp_path):
    with begin(tmp_path, clock="07:44", notify=[PHONE | {"url": PHONE["url"] + "?priority=max"}]) as night:
        night.after(700, body()).after(30, STOPPED).after(60, body()).after(5, moving()).after(60, GONE)
        assert not mornings(night.stop_daemon().after(104))
        (sent,) = mornings(night.after(200))
        assert night.bed["morning"] == {"title": sent.title.removeprefix("bed1: "), "words": sent.body.split("\n")[0]}
    row = next(iter(Shown(tmp_path / "history").listed.values()))
    assert (sent.title, sent.priority) == (f"bed1: The night of {day_name(night_of(at_s(0)))}", "low")
    assert (sent.at_s, row["exits"], row["pauses"]) == (pytest.approx(16 * 60, abs=1), "1", "1")
    assert re.fullmatch(
        rf"In bed: {row['in_bed']}\. Not watched: \d min \d\d s\. Breathing not measured: {row['unmeasured']}\."
        rf" Pauses: 1, the longest {row['longest']}\. Exits: 1\. Alerts: 3 \(1 high\): breathing has paused,"
        r" out of bed, bedside unit not reachable\.\nvitalradar is not a medical device\.",
        sent.body,
    )


def test_each_phone_gets_it_once_through_restarts_failures_and_a_clock_that_is_set_back(tmp_path):
    silent = {"url": "ntfy://127.0.0.1:9/third", "morning": False}
    with begin(tmp_path, notify=[PHONE, SECOND_PHONE, silent]) as night:
        night.broken = {"second"}
        night.after(130, body()).stop_station().broken.clear()
        assert [sent.topic for sent in mornings(night)] == ["first"]
        for night.clock_error_s in (0, 0, -3600, 0):
            night.start_station().after(20, body()).stop_station()
        first, second = mornings(night)
        assert (second.topic, second.body) == ("second", first.body)


@pytest.mark.parametrize(("down_h", "sent"), [(3, 1), (13, 0), (25, 1)])
def test_a_morning_that_was_missed_is_told_late_but_not_in_the_next_night(tmp_path, down_h, sent):
    with begin(tmp_path) as night:
        night.after(60, body()).stop_station().stop_daemon().now_s += 3600 * down_h
        told = mornings(night.start_station().after(20))
    assert len(told) == sent
    if down_h > 24:
        assert told[0].body.startswith(
            "In bed: not known. Not watched: 20 h 00 min. Breathing not measured: 0 s. Pauses: not"
        )


@pytest.mark.parametrize(("at", "clock", "sent"), [("none", "07:58", 0), ("9.30", "07:58", 0), ("15:00", "14:58", 1)])
def test_the_hour_is_a_setting(tmp_path, at, clock, sent):
    with begin(tmp_path, clock=clock, morning_at=at) as night:
        told = mornings(night.after(140, body()))
    assert [each.body[:13] for each in told] == ["In bed: 1 min"] * sent


def test_a_history_that_is_not_saved_is_said_and_repeats_nothing(tmp_path):
    with begin(tmp_path, clock="07:57") as night:
        night.after(70, body()).disk_is_full = True
        night.after(120, body()).stop_station().start_station().after(20, body())
        (sent,) = mornings(night)
    assert "The night is not being saved" in sent.body


@pytest.mark.parametrize("rates", [False, True])
def test_each_person_has_a_line_with_their_drift_and_rates_are_told_only_if_asked(tmp_path, rates):
    runs = (run(at_s(n), ANNA._replace(breathing=12 if n < 3 else 17), BEN) for n in range(6))
    keep(tmp_path / "history", *runs, records=[Place(0, 1.0, "Anna @all")])
    with begin(tmp_path, 5, morning_rates=rates) as night:
        (sent,) = mornings(night.after(130, body(heart=60, breath=17)))
    anna, ben, _ = sent.body.split("\n")
    assert (anna.startswith("Anna @\u200ball at 1.0 m: In bed"), ben.startswith("Person at 1.9 m: In bed")) == (
        True,
        True,
    )
    dates = "{}, {} and {}".format(*(day_and_month(night_of(at_s(n))) for n in (3, 4, 5)))
    if rates:
        assert f"has risen: 17, 17, 17 a minute in the nights of {dates}" in anna
        assert ben.endswith("Resting heart rate: 84. Resting breathing: 19.")
    else:
        assert anna.endswith(f"Alerts: 0. Resting breathing has risen in the nights of {dates}.")
        assert ben.endswith("Alerts: 0.")


@pytest.mark.parametrize(
    ("url", "quiet", "count"),
    [
        ("bark://{}/key", {"level": "passive"}, 3),
        ("gotify://{}/token", {"priority": 3}, 3),
        ("ntfy://{}/topic", {}, 40),
    ],
)
def test_a_ward_gets_one_message_that_makes_no_sound_and_fits(service, tmp_path, monkeypatch, url, quiet, count):
    beds = [BedKey(f"Room {n}", "live") for n in range(count)]
    for bed in beds:
        keep(tmp_path / "history", run(at_s(0), Sleeper()), bed=bed)
    monkeypatch.setattr("time.time", lambda: at_s(0, "08:00"))
    monkeypatch.setattr("vitalradar.clients.station.mornings.CATCHING_UP_S", -1)
    words = Mornings(Writer(tmp_path / "history"), 8 * 60, rates=False)
    (phone,) = Outputs(alarm_settings({"notify": [{"url": url.format(service.place)}]}, {}), words).all
    phone.situation = Situation([], [], True, 0)
    for _ in range(count + 2):
        words.turn(beds)
        phone.turn()
    (request,) = service.requests
    assert json.loads(request.body).items() >= quiet.items()
    assert re.findall(r"Room (\d)\\nIn bed: 2 min 00 s", request.body)[:3] == ["0", "1", "2"]
    assert (len(request.body) < 4096, "The page shows the rest" in request.body) == (True, count > 3)


def test_the_page_shows_the_words_that_the_phone_got(dashboard, browser, service, tmp_path):
    hour = datetime.now() - timedelta(minutes=2)
    path = keep(tmp_path / "history", run(int(hour.timestamp()) - 13 * 3600, ANNA))
    with Writer(path) as history:
        history.saw(BED, LastStatus(endpoint := f"ipc://{tmp_path}/absent", 1, 1))
    flags = (endpoint, "--history", path, f"--morning-at={hour:%H:%M}", f"--notify=json://{service.place}/phone")
    server, address = dashboard(*flags)
    browser.get(address)
    (sent,) = eventually(lambda: [each for each in service.messages() if "The night of" in each["title"]])
    server.terminate()
    server.wait()
    _, address = dashboard(*flags)
    for view in ("", "#nights?bed=bed1"):
        browser.get(address + view)
        until(browser, "#morning p", [sent["message"].split("\n")[0]].__eq__)
    assert texts(browser, "#morning summary") == [sent["title"].removeprefix("bed1: ")]
    assert answer(address)[0]["morning"]["words"].startswith("In bed: ")
    server.terminate()
    assert service.titles().count(sent["title"]) == 1


def test_a_bad_hour_is_explained():
    done = cli("dashboard", "--morning-at=8 am")
    assert (done.returncode, 'like "08:00", or "none"' in done.stderr) == (2, True)
