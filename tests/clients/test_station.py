"""Who is told what, and when, by a clock that the tests turn."""

import random

import pytest
from observing import ARRESTED, GONE, PARTNER, STOPPED, body, moving
from stationing import PHONE, SECOND_PHONE, Night

from vitalradar.clients.station.board import SILENCE_S
from vitalradar.clients.web.wake_routes import choices

PAUSED, EXITED = "bed1: Breathing has paused", "bed1: Out of bed"
PAUSE, EXIT = "breathing_pause", "bed_exit"


@pytest.fixture
def night(tmp_path):
    nights = []

    def begin(*arguments, **alarm):
        nights.append(Night(tmp_path, *arguments, **alarm).__enter__())
        return nights[0].after(60, body())

    yield begin
    nights[0].close()


def get_up(night):
    return night.after(5, moving()).after(30, GONE)


def come_back(night):
    return night.after(5, moving()).after(40, body())


def acknowledge(night):
    night.watch.board.acknowledge(None, None, float("inf"))


def times_of(night, title, topic="first"):
    return [sent.at_s for sent in night.sent if (sent.title, sent.topic) == (title, topic)]


def test_each_pause_rings_at_once_and_80_stay_within_a_quota_of_100(night):
    night, chance, raised_s = night(notify=[PHONE | {"daily_messages": 100}]), random.Random(1), []
    for _ in range(80):
        while not night.after(1, STOPPED).alert(PAUSE):
            pass
        raised_s.append(night.now_s)
        night.after(chance.randint(1, 50), STOPPED).after(20, body())
    assert set(raised_s) <= {sent.at_s for sent in night.sent if sent.priority == "max"}
    assert len(night.sent) < 100
    night.after(1900, body())
    assert sum("paused. The alert of" in line for sent in night.sent for line in sent.body.splitlines()) == 80


def test_an_alert_that_stands_all_day_is_repeated_within_the_quota(night):
    night = night().after(10_000, STOPPED)
    told_s = times_of(night, PAUSED)
    assert (told_s[1] - told_s[0], told_s[-1] - told_s[-2], len(told_s) + 2 * 20 < 125) == (30, 1800, True)


def test_an_answer_stops_the_repeats_and_the_escalation_for_two_minutes(night):
    night = night(notify=[PHONE, SECOND_PHONE]).after(60, STOPPED)
    acknowledge(night)
    night.after(250, STOPPED)
    (first_s, *_), again_s = times_of(night, PAUSED), 120 + SILENCE_S
    assert times_of(night, PAUSED)[:4] == [first_s, first_s + 30, again_s, again_s + 30]
    assert times_of(night, PAUSED, "second") == [again_s + 120]


@pytest.mark.parametrize(("later_s", "listed"), [(SILENCE_S - 20, 0), (SILENCE_S + 5, 1)])
def test_a_pause_that_ends_while_it_sounds_again_stays_listed(night, later_s, listed):
    acknowledge(night := night().after(30, STOPPED))
    assert len(night.after(later_s, STOPPED).after(20, body()).bed["ended"]) == listed


def test_a_medium_alert_is_repeated_slowly_until_it_is_acknowledged(night):
    night = night().after(1000, body(heart=35))
    first_s, *later_s = times_of(night, "bed1: Heart rate low")
    assert later_s == [first_s + 300, first_s + 600, first_s + 900]
    acknowledge(night)
    assert night.after(1000, body(heart=35)).titles(1061) == []


def test_separate_pauses_do_not_add_up_to_ring_the_second_phone(night):
    night = night(notify=[PHONE, SECOND_PHONE | {"priority": "high"}])
    for _ in range(6):
        night.after(60, STOPPED).after(4, body())
    assert (night.alert(PAUSE)["stood_s"] > 300, {sent.topic for sent in night.sent}) == (True, {"first"})
    assert len(times_of(night.after(150, STOPPED), PAUSED, "second")) == 1


@pytest.mark.parametrize(("seconds", "rings"), [(30, False), (54, False), (64, True), (100, True)])
def test_with_a_choice_only_a_longer_pause_wakes(night, seconds, rings):
    (night := night()).watch.board.excuses.set_wake(60)
    night.stop_station().start_station().after(28, STOPPED)
    assert (night.alert(PAUSE)["quiet"], night.bed["wake_s"]) == ("short", 60)
    night.after(seconds - 28, STOPPED).after(30, body())
    assert (night.titles()[:1], bool(night.bed["ended"])) == ([PAUSED] * rings, rings)
    assert PAUSE in [alert["name"] for alert in night.bed["recent"]]


def test_the_choice_holds_back_no_lost_heartbeat_and_no_pause_that_is_hidden(night):
    (night := night()).watch.board.excuses.set_wake(120)
    assert night.after(35, ARRESTED).alert(PAUSE)["quiet"] is None
    assert "Heartbeat not found" in night.sent[0].body
    night.after(200, body()).after(30, STOPPED)
    assert night.after(100, moving()).titles(300) == [PAUSED]


def test_single_breaths_for_a_quarter_of_an_hour_wake_whatever_the_choice(night):
    (night := night(notify=[PHONE, SECOND_PHONE])).watch.board.excuses.set_wake(120)
    for _ in range(18):
        night.after(60, STOPPED).after(4, body())
    assert [times_of(night, PAUSED, topic)[0] for topic in ("first", "second")] == pytest.approx([980, 1100], abs=3)


def test_a_night_of_many_pauses_brings_a_proposal_until_somebody_has_chosen():
    nights = {"tonight": [], "last": [25] * 50 + [50] * 20 + [70] * 3, "before": [25]}
    offered = choices(nights, 20, 0)
    assert [each["wakings"][1] for each in offered["choices"]] == [73, 23, 23, 3, 0, 0]
    assert offered["proposal"] == {"seconds": 60, "wakings": 3, "instead_of": 73}
    assert (choices(nights, 20, 20)["proposal"], choices({"last": [25] * 9}, 20, 0)["proposal"]) == (None, None)


@pytest.mark.parametrize(("clock", "then"), [("20:30", "hours"), ("21:50", None), ("07:00", "hours")])
def test_an_exit_sounds_when_the_hours_begin_if_it_was_just_before(night, clock, then):
    night = get_up(night(f"2026-11-17 {clock}", exit_hours="22:00-7"))
    assert (night.alert(EXIT)["quiet"], night.sent) == ("hours", [])
    night.stop_station().after(100 * 60, GONE).start_station().after(2, GONE)
    assert (night.alert(EXIT)["quiet"], night.titles()) == (then, [] if then else [EXITED])


@pytest.mark.parametrize("station_is_down", [False, True])
@pytest.mark.parametrize("excuse", ["away", "hours"])
def test_a_silenced_exit_never_replaces_a_pause(night, excuse, station_is_down):
    night = night("2026-11-17 14:00", exit_hours="22:00-07:00" if excuse == "hours" else "")
    night.watch.board.set_away(3600 if excuse == "away" else 0)
    night.after(30, STOPPED)
    get_up(night.stop_station() if station_is_down else night)
    for _ in range(2):
        night.stop_station().start_station().after(5, GONE)
        assert [(alert["name"], alert["quiet"]) for alert in night.bed["alerts"]] == [(EXIT, None)]
    night.watch.board.set_away(60)
    assert night.alert(EXIT)["quiet"] == "away"


@pytest.mark.parametrize("down", ["nothing", "station", "daemon", "daemon that forgets"])
def test_away_covers_one_absence(night, down):
    (night := night()).watch.board.set_away(4 * 3600)
    assert get_up(night).alert(EXIT)["quiet"] == "away"
    if down == "station":
        come_back(night.stop_station()).start_station()
    elif down == "nothing":
        come_back(night)
    else:
        night.stop_daemon().after(2).start_daemon(remembers=down == "daemon")
    night.after(60, body())
    assert (night.bed["away_s"], EXITED in night.titles()) == (0, False)
    assert EXITED in get_up(night).titles()


@pytest.mark.parametrize("restarts", [False, True])
def test_no_clock_makes_away_last(night, restarts):
    (night := night()).watch.board.set_away(600)
    get_up(night).after(400, GONE).clock_error_s = -86_400
    if restarts:
        night.stop_station().start_station()
    assert EXITED in night.after(170, GONE).titles()


@pytest.mark.parametrize(
    ("bed", "alarm", "away_s", "told_at_s"),
    [
        ({}, {}, 0, 4200),
        ({}, {}, 4500, 4560),
        ({"simulated": True}, {}, 0, None),
        ({}, {"expected_hours": "none"}, 0, None),
    ],
)
def test_a_real_bed_that_shows_nobody_for_an_hour_of_the_night_is_told(night, bed, alarm, away_s, told_at_s):
    night = night("2026-11-17 23:50", **alarm).start_daemon(remembers=False, **bed).after(0)
    night.watch.board.set_away(away_s)
    night.after(3000, GONE).stop_station().start_station().after(1600, GONE)
    told_s = [sent.at_s for sent in night.sent if "Nobody seen in bed" in sent.title]
    assert told_s[:1] == ([told_at_s] if told_at_s else [])
    assert come_back(night).bed["alerts"] == []


@pytest.mark.parametrize("error_s", [0, -3600, 3600, 400 * 86_400])
def test_a_pause_is_told_again_and_keeps_its_time_whatever_the_station_s_clock(night, error_s):
    night = night().after(40, STOPPED).stop_station().after(20, STOPPED)
    night.clock_error_s = error_s
    night.start_station().after(40, STOPPED)
    assert (times_of(night, PAUSED)[-2:], night.alert(PAUSE)["no_breath_s"]) == ([121, 151], pytest.approx(100, abs=4))
    assert night.alert(PAUSE)["stood_s"] == pytest.approx(80, abs=4)


def test_an_alert_that_the_daemon_has_forgotten_goes_on_until_they_breathe(night):
    (night := night()).watch.board.excuses.set_wake(60)
    night.after(25, STOPPED).start_daemon(remembers=False).after(115, GONE, PARTNER)
    assert (night.alert(PAUSE)["forgotten"], night.alert(PAUSE)["quiet"]) == (True, None)
    assert times_of(night, PAUSED)[-1] > 170
    night.start_daemon(remembers=False).stop_station().start_station().after(100, GONE)
    assert night.alert(PAUSE)["forgotten"]
    assert come_back(night).bed["alerts"] == []
    assert night.titles()[-1].startswith("End not seen")


@pytest.mark.parametrize("remembers", [False, True])
def test_a_word_that_the_bed_is_empty_holds_until_somebody_shows(night, remembers):
    night = night().after(25, ARRESTED).start_daemon(remembers).after(3, ARRESTED)
    assert (night.bed["may_be_empty"], night.watch.declare_empty(), night.bed["may_be_empty"]) == (True, 1, False)
    night.after(60, ARRESTED).stop_station().start_station().after(60, ARRESTED)
    assert {alert["quiet"] for alert in night.bed["alerts"] if alert["priority"] != "low"} <= {"empty"}
    assert [sent for sent in night.sent if sent.at_s > 88 and sent.priority == "max"] == []
    if remembers:
        assert night.after(3, STOPPED).alert(PAUSE)["quiet"] is None  # a heartbeat


def test_a_bed_that_shows_nobody_is_an_alert_where_neither_memory_could_be_saved(night):
    (night := night("2026-11-17 14:00")).disk_is_full = True
    night.after(40, ARRESTED).stop_station().start_daemon(remembers=False).start_station().after(70, GONE)
    assert (night.titles(101), night.pings_s[-1] < 101) == (["bed1: Nobody seen in bed"], True)
    assert come_back(night).pings_s[-1] > 170


def test_what_happened_while_the_station_was_down_is_told_once(night):
    night = night().after(30, STOPPED).stop_station().after(60, body()).after(40, STOPPED).after(60, body())
    night.broken = {"first"}
    night.start_station().after(5, body()).stop_station().broken.clear()
    for _ in range(2):
        night.start_station().after(10, body()).stop_station()
    (_, missed) = night.sent
    assert (missed.title, missed.body.count("has ended"), missed.priority) == (f"Ended: {PAUSED}", 2, "high")


def test_pings_stop_while_a_phone_fails_and_the_other_is_told(night):
    night = night(notify=[PHONE, SECOND_PHONE | {"delay_s": 0}])
    night.broken = {"first"}
    night.after(40, STOPPED).after(200, body())
    assert (night.pings_s[-1] < 82, "bed1: The alarm does not get through" in night.titles()) == (True, True)
    night.broken = set()
    night.after(25, body())
    assert (night.pings_s[-1] > 300, night.bed["alerts"], night.bed["outputs"][0]["problem"]) == (True, [], None)


def test_a_ping_is_no_calm_while_no_output_tells_what_sounds(night):
    night = night(notify=[]).after(200, STOPPED)
    assert night.pings_s[-1] < 82
    acknowledge(night)
    assert night.after(1, STOPPED).pings_s[-1] == night.now_s


def test_a_real_person_s_alert_outlasts_another_bed_at_their_address(night):
    night = night().after(30, STOPPED).start_daemon(remembers=False, simulated=True).after(100, body())
    simulated, real = night.ward.state(None, trends=False)
    assert (simulated["simulated"], simulated["alerts"], real["simulated"]) == (True, [], False)
    assert (real["alerts"][0]["name"], night.pings_s[-1] < 100) == (PAUSE, True)
    assert night.titles()[-1] == "bed1, replaced at its address: Breathing has paused"
    night.stop_station().start_station().after(2, body()).ward.find(real["endpoint"]).declare_empty()
    assert len(night.after(2, body()).ward.state(None, trends=False)) == 1
