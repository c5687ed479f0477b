"""An alert must come when somebody stops breathing, and must not while they breathe."""

import itertools
import re

import numpy as np
import pytest
from helpers import ROOT, alerts, of, play, reasons, scene, values, watch
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import signal

from vitalradar import Pipeline, Stream, load_settings
from vitalradar.pipeline.judgement.bed import TRANSITIONS

PAUSED = [("breathing_pause", True)]
SLOW = Stream("displacement", 8.0)


def urgent(events):
    return alerts([alert for alert in of(events, "alert") if alert.priority != "low"])


def states(events):
    return {event.state for event in of(events, "presence")}


DANGERS = {
    "after a long turn": ({"movements": "30-65", "pauses": "80-999"}, 103, "breathing_pause"),
    "in a turn, with the heart": (
        {"movements": "35-42", "pauses": "38-999", "arrests": "38-999"},
        70,
        "breathing_pause",
    ),
    "fading": ({"fades": "30-90", "pauses": "90-999"}, 100, "breathing_pause"),
    "slowing": ({"slowings": "35-999"}, 95, "breath_rate_low"),
    "twitching": ({"pauses": "35-999", "twitches": "20-999"}, 62, "breathing_pause"),
    "gasping": ({"gasps": "35-999", "arrests": "35-999"}, 62, "breathing_pause"),
    "turning again and again": ({"pauses": "35-999", "movements": "45-50,62-67,79-84,96-101"}, 125, "breathing_pause"),
}


@pytest.mark.parametrize(
    ("danger", "source"),
    [
        *itertools.product(DANGERS, ["iq", "slow"]),
        ("turning again and again", "unscaled"),
        ("in a turn, with the heart", "unscaled"),
        ("twitching", "frames"),
    ],
)
def test_an_alert_comes_and_stays(danger, source):
    story, deadline_s, name = DANGERS[danger]
    _, events = watch(source, deadline_s + 25, **story)
    (raised,) = (alert for alert in of(events, "alert") if alert.name == name)
    assert raised.t <= deadline_s
    assert "empty" not in states(events)
    assert not np.any(values(events, "breath_rate", raised.t) > 6)


@pytest.mark.parametrize("source", ["iq", "unscaled", "frames"])
def test_no_breath_from_the_start(source):
    _, events = watch(source, 90, pauses="0-999")
    assert alerts(events) == PAUSED
    assert of(events, "alert")[0].t < 35


@pytest.mark.parametrize("share", [0.02, 0.05])
def test_a_faint_rhythm_never_becomes_breathing(share):
    t = np.arange(900 * 8) / 8
    events = play(SLOW, scene(900, rate_hz=8.0, pauses="60-999").rows[:, 0] + 2 * share * np.sin(2 * t))
    assert alerts(events) == PAUSED
    assert reasons(events, "breath_rate", 70) == {"breathing_pause"}


def test_a_fade_over_half_an_hour():
    _, events = watch("slow", 1850, fades="50-1850")
    assert alerts(events)[0] == alerts(events)[-1] == PAUSED[0]
    assert of(events, "alert")[0].t < 50 + 0.93 * 1800


def test_breathing_that_stays_far_shallower_is_accepted_after_minutes():
    rows = scene(460, rate_hz=8.0, noise_mm=0, sighs_per_hour=0).rows[:, 0] - 800
    events = play(SLOW, rows * np.where(np.arange(len(rows)) < 60 * 8, 1, 0.12))
    assert alerts(events) == [*PAUSED, ("breathing_pause", False)]
    assert of(events, "alert")[1].t > 360
    assert values(events, "breath_rate", 440) == pytest.approx(14, abs=1)


def test_an_arrest_under_a_fan():
    recording = scene(100, "quadrature", 200.0, pauses="35-999", arrests="35-999")
    blades = 30 * np.exp(3j * np.sin(2 * np.pi * 5 * np.arange(len(recording.rows)) / 200))
    recording.rows += np.column_stack([blades.real, blades.imag])
    assert [active for name, active in alerts(recording.play()) if name == "breathing_pause"] == [True]


@pytest.mark.parametrize(
    ("story", "name"),
    [
        ({"pauses": "40-999"}, "breathing_pause"),
        ({"gasps": "40-999"}, "breathing_pause"),
        ({"absences": "40-999"}, "bed_exit"),
    ],
)
def test_ac_coupled_iq(story, name):
    recording = scene(125, "quadrature", 100.0, **story)
    recording.rows = signal.lfilter(*signal.butter(1, 0.5, "high", fs=100), recording.rows - recording.rows[0], axis=0)
    assert urgent(recording.play())[-1] == (name, True)


spans = st.lists(st.tuples(st.integers(30, 150), st.integers(1, 25)), max_size=4)


@given(
    seed=st.integers(0, 999),
    source=st.sampled_from(["slow", "slow", "slow", "iq"]),
    stop_s=st.integers(30, 120),
    turns=spans,
    gaps=spans,
    twitching=st.booleans(),
    turned_depth=st.floats(0.25, 3),
)
@example(seed=54, source="slow", stop_s=30, turns=[(30, 1), (35, 11)], gaps=[], twitching=True, turned_depth=1.0)
@example(seed=54, source="slow", stop_s=35, turns=[(36, 11)], gaps=[(47, 17)], twitching=False, turned_depth=1.0)
@settings(max_examples=14)
def test_in_any_story_a_long_stop_ends_in_an_alert(seed, source, stop_s, turns, gaps, twitching, turned_depth):
    end_s = max([stop_s, *(start + length for start, length in turns + gaps)]) + 45
    story = {"movements": ",".join(f"{start}-{start + length}" for start, length in turns)}
    story |= {"twitches": "20-999" * twitching, "pauses": f"{stop_s}-999", "turned_depth": turned_depth}
    _, events = watch(source, end_s, gaps=[(start, start + length / 2) for start, length in gaps], seed=seed, **story)
    pause_alerts = [alert for alert in of(events, "alert") if alert.name == "breathing_pause"]
    assert pause_alerts[-1].active
    assert pause_alerts[0].t > stop_s
    assert "empty" not in states(events)


CALM = {
    "a long turn": {"movements": "30-100"},
    "turning aside": {"movements": "40-46", "turned_depth": 0.2},
    "turning towards the radar": {"movements": "40-46", "turned_depth": 5},
    "sighs": {"sighs_per_hour": 120},
}


@pytest.mark.parametrize("source", ["iq", "slow"])
@pytest.mark.parametrize("story", CALM)
def test_no_alert_while_breathing(story, source):
    _, events = watch(source, 135, **CALM[story])
    assert alerts(events) == of(events, "pause") == []
    assert "empty" not in states(events)
    assert values(events, "breath_rate", 128) == pytest.approx(14, abs=1.6)


def test_a_long_movement_stays_one():
    assert reasons(watch("unscaled", 110, movements="30-100")[1], "breath_rate", 33, 100) == {"moving"}


def test_a_lost_heartbeat_is_urgent_only_with_the_breathing():
    recording = scene(125, "quadrature", 100.0, arrests="30-999", pauses="58-100")
    pipeline = Pipeline(recording.stream)
    events = pipeline.process(recording.rows[:7200])
    assert pipeline.judge.subjects[0].priorities == {"heartbeat_lost": "low"}
    events += pipeline.process(recording.rows[7200:])
    raised = [(a.kind, a.priority) for a in of(events, "alert") if a.name == "heartbeat_lost" and a.active]
    assert raised == [("technical", "low"), ("physiological", "high"), ("technical", "low")]
    assert [active for name, active in alerts(events) if name == "heartbeat_lost"] == [True, False] * 2 + [True]


def test_a_heartbeat_lost_long_ago_stays_low_in_a_pause():
    events = scene(140, "quadrature", 100.0, arrests="25-999", pauses="110-999").play()
    assert [(a.name, a.priority) for a in of(events, "alert")] == [
        ("heartbeat_lost", "low"),
        ("breathing_pause", "high"),
    ]


def test_minutes_without_a_breathing_rate_are_said():
    _, events = watch("slow", 210, movements="40-180")
    raised, cleared = of(events, "alert")
    assert (raised.name, raised.kind, raised.priority) == ("breathing_unmeasured", "technical", "medium")
    assert raised.t == pytest.approx(of(events, "breath", 0, 40)[-1].at + 120, abs=1)
    assert not cleared.active


@pytest.mark.parametrize(("preset", "raised"), [("adult", 2), ("child", 1), ("infant", 0)])
def test_presets(preset, raised):
    assert len(alerts(scene(40, heart_rate=140, breath_rate=48).play(f"alerts.preset={preset}"))) == raised


def test_a_stated_limit_overrides_the_preset():
    limits = load_settings(None, ["alerts.heart_rate_low=90", "alerts.preset=infant"]).alerts
    assert (limits.heart_rate_low, limits.heart_rate_high) == (90, 200)
    assert load_settings(None, ["alerts.preset=adult"]) == load_settings()


def test_the_manual_has_the_state_machines_table():
    manual = (ROOT / "docs/alerts.md").read_text()
    rows = re.findall(r"^\| ((?:`\w+`(?:, )?)+) \| `(\w+)` \| `(\w+)` \|$", manual, re.MULTILINE)
    listed = [(source, sign, target) for sources, sign, target in rows for source in re.findall(r"\w+", sources)]
    assert listed == list(TRANSITIONS)
