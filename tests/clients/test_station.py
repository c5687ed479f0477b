"""The one alarm state, and what a phone is told of it, by a clock that the tests set."""

import random
import time
from datetime import datetime

import pytest

from vitalradar.clients.history.database import BedKey
from vitalradar.clients.station.board import SILENCE_S, Board
from vitalradar.clients.station.messages import MAX_HOLD_S, Messages
from vitalradar.clients.station.output import Alarm, AlarmKey, Situation
from vitalradar.clients.station.settings import Hours, Notify
from vitalradar.nights.records import AlertRecord

BED = BedKey("bed1", "live")


def night(spans_s, seconds, quiet=lambda _: None, **settings):
    """The messages about pause alerts that stand in those spans, with their times."""
    messages, sent = Messages(Notify(url="", **settings)), []
    for now_s in range(seconds):
        standing = (start_s for start_s, end_s in spans_s if start_s <= now_s < end_s)
        keys = [AlarmKey("", 0, "breathing_pause", start_s) for start_s in standing]
        alarms = [Alarm(key, "bed1", "live", "", "high", now_s - key.raised, quiet(now_s)) for key in keys]
        messages.see(Situation(alarms, set(), True), now_s)
        if draft := messages.draft(now_s):
            messages.sent(*draft, now_s)
            sent.append((now_s, draft[0]))
    return sent


def test_200_pauses_make_few_messages_and_none_is_left_out():
    chance = random.Random(1)
    spans_s = [(140 * n, 140 * n + chance.randint(3, 40)) for n in range(200)]
    sent = night([*spans_s, (28_000, 28_100)], 30_000)
    lines = [line for _, message in sent for line in message.body.splitlines()]
    summed = sum(int(line.split(", ")[1].split()[0]) for line in lines if "more time" in line)
    assert (len(sent) < 35, summed + sum("has ended" in line for line in lines)) == (True, 201)
    urgent_s = [at_s for at_s, message in sent if message.priority == "high"]
    assert (urgent_s[0], min(at_s for at_s in urgent_s if at_s >= 28_000)) == (0, 28_000 + MAX_HOLD_S)


def test_an_answer_stops_the_repeats_and_the_escalation_for_two_minutes():
    def quiet(now_s):
        return "acknowledged" if 40 <= now_s < 40 + SILENCE_S else None

    assert [at_s for at_s, _ in night([(0, 200)], 210, quiet)] == [0, 30, 160, 190, 200]
    assert [at_s for at_s, _ in night([(0, 999)], 290, quiet, delay_s=120)] == [280]
    assert night([(0, 100)], 5000, delay_s=120) == []


def alert(name, priority, raised, cleared=None):
    return AlertRecord(0, name, raised, cleared, None, priority, raised, cleared)


def shown(board):
    board.add_to(state := {"alerts": [], "subjects": []})
    return state


@pytest.mark.parametrize(("later_s", "listed"), [(SILENCE_S - 5, 0), (SILENCE_S + 5, 1)])
def test_a_pause_that_ends_while_it_sounds_again_stays_listed(monkeypatch, later_s, listed):
    board, now_s = Board(lambda *_: None, None), time.monotonic()
    board.take(BED, alert("breathing_pause", "high", 100), 0)
    assert board.acknowledge(None, None, 100) == 1
    monkeypatch.setattr(time, "monotonic", lambda: now_s + later_s)
    board.take(BED, alert("breathing_pause", "high", 100, 300), 0)
    assert len(shown(board)["ended"]) == listed


@pytest.mark.parametrize(("clock", "quiet"), [("21:59", "hours"), ("22:00", None), ("06:59", None), ("07:00", "hours")])
def test_getting_up_sounds_only_within_the_hours(clock, quiet):
    board = Board(lambda *_: None, Hours.parse("22:00-7"))
    for name in ("bed_exit", "sensor_lost"):
        board.take(BED, alert(name, "medium", datetime.fromisoformat(f"2026-11-17 {clock}").timestamp()), 0)
    assert [each["quiet"] for each in shown(board)["alerts"]] == [quiet, None]
