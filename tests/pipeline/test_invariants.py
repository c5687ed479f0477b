"""The invariants of docs/alerts.md, whatever happens to the signal. conftest.py encodes every event."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from helpers import alerts, of, reasons, scene, values
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from msgspec import structs

from vitalradar import Gap, Pipeline, load_settings
from vitalradar.pipeline.tracking.track import Track
from vitalradar.samples import Lost, RateCheck
from vitalradar.simulation.impulse import Impulse

RATE, ALERTED_S, END_S, HEART = 25, 75, 190, 68
STORIES = {
    "stop": ({"pauses": "35-999"}, {"breathing_pause"}),
    "arrest": (
        {"pauses": "35-999", "arrests": "35-999", "movements": "110-115"},
        {"breathing_pause", "heartbeat_lost"},
    ),
    "exit": ({"absences": "35-999"}, {"bed_exit"}),
}
UPSETS = ["gap", "patchy", "lost", "flat", "stream", "rate", "reload", "restart", "fault", "nothing"]


@functools.cache
def recording(kind, story):
    return scene(END_S, kind, float(RATE), **STORIES[story][0])


@functools.cache
def turning(kind):
    return scene(20, kind, float(RATE), pauses="0-999", movements="0-999").rows[5 * RATE :]


@functools.cache
def visitor():
    """A stronger echo, 0.9 m behind the sleeper, without furniture or noise."""
    range_m = 2.1 - (scene(END_S, rate_hz=float(RATE), heart_rate=105, breath_rate=22, seed=5).rows[:, 0] - 800) / 1000
    frames = [Impulse().frames([(range_m, np.full(len(range_m), n))], 0, np.random.default_rng(0)) for n in (2, 0)]
    return frames[0] - frames[1]


class Bedside:
    """A pipeline that can be upset in every way."""

    def __init__(self, stream, *limits):
        self.faults, self.events, self.limits = [], [], load_settings(None, limits)
        self.pipeline = Pipeline(stream, self.limits, on_fault=self.faults.append)

    def play(self, *items):
        for item in items:
            self.events += self.pipeline.process(item)

    def upset(self, how, rows):
        pipeline = self.pipeline
        if how == "stream":
            self.play(replace(pipeline.stream, start_time=(pipeline.stream.start_time or 0) + 1))
        elif how == "reload":
            pipeline.set_alerts(structs.replace(self.limits.alerts, pause_s=60, heartbeat_lost_s=600, bed_exit_s=600))
        elif how == "restart":
            self.pipeline = Pipeline(pipeline.stream, self.limits, on_fault=self.faults.append)
            self.pipeline.judge.restore(pipeline.judge.save(), earlier_s=pipeline.t + 3)
            self.events += self.pipeline.judge.begin_run(str(len(self.events)))
        elif how == "fault" and pipeline.first_track:
            pipeline.first_track.observe = None
        spoilt = {
            "gap": [Gap(len(rows))],
            "lost": [Lost("unplugged"), Gap(len(rows))],
            "flat": [rows[:1].repeat(len(rows), axis=0)],
            "patchy": [np.where(np.arange(len(rows))[:, None] % (2 * RATE) < 4, np.nan, rows)],
            "rate": [RateCheck(True), rows, RateCheck(False)],
        }
        self.play(*spoilt.get(how, [rows]))


@pytest.mark.parametrize("story", STORIES)
@pytest.mark.parametrize("kind", ["displacement", "quadrature", "sixport", "frames"])
@given(
    st.lists(st.tuples(st.sampled_from(UPSETS), st.integers(1, 20 * RATE)), min_size=3, max_size=9), st.integers(0, 150)
)
@settings(max_examples=3, phases=[Phase.generate])
def test_alerts_stand_and_numbers_stay_their_own(kind, story, upsets, visit_s):
    played, due = recording(kind, story), STORIES[story][1]
    rows = played.rows.copy()
    if kind == "frames":
        rows[visit_s * RATE :] += visitor()[visit_s * RATE :]
    bedside = Bedside(played.stream)
    bedside.play(rows[: (start := ALERTED_S * RATE)])
    episodes = bedside.pipeline.judge.subjects[0].ids
    assert set(episodes) == due
    for how, samples in upsets:
        bedside.upset(how, rows[start : start + samples])
        start += samples
    bedside.play(rows[start : start + 40 * RATE])

    assert episodes.items() <= bedside.pipeline.judge.subjects[0].ids.items()
    assert not [alert for alert in of(bedside.events, "alert") if alert.name in due and not alert.active]
    assert not np.any(np.abs(values(bedside.events, "heart_rate", -1) - HEART) > 7)
    assert not [pause for pause in of(bedside.events, "pause") if pause.ended]
    assert all(isinstance(fault, TypeError) and "NoneType" in str(fault) for fault in bedside.faults)


@given(
    st.sampled_from(["displacement", "quadrature"]),
    st.sampled_from(["adult", "child", "infant"]),
    st.integers(5, 60),
    st.lists(st.tuples(st.sampled_from([*UPSETS, "turn"]), st.integers(1, 15 * RATE)), min_size=1, max_size=3),
)
@example("displacement", "adult", 5, [("gap", 12 * RATE)])
@settings(max_examples=60, phases=[Phase.explicit, Phase.generate])
def test_with_any_limits_a_pause_alert_outlasts_what_comes_just_after_it(kind, preset, pause_s, upsets):
    played = recording(kind, "stop")
    bedside, start = Bedside(played.stream, f"alerts.preset={preset}", f"alerts.pause_s={pause_s}"), 0
    while "breathing_pause" not in bedside.pipeline.judge.active_alerts:
        assert start < (40 + pause_s) * RATE
        bedside.play(played.rows[start : (start := start + RATE)])
    for how, samples in upsets:
        rows = turning(kind)[:samples] if how == "turn" else played.rows[start : start + samples]
        bedside.upset(how, rows)
        start += samples
    bedside.play(played.rows[start : start + 15 * RATE])
    assert ("breathing_pause", False) not in alerts(bedside.events)


@pytest.mark.parametrize("kind", ["quadrature", "frames"])
@pytest.mark.parametrize("how", UPSETS)
def test_a_stop_that_begins_amid_an_upset_is_raised(kind, how):
    played = recording(kind, "stop")
    bedside = Bedside(played.stream)
    bedside.play(played.rows[: 38 * RATE])
    bedside.upset(how, played.rows[38 * RATE : 50 * RATE])
    bedside.play(played.rows[50 * RATE : 100 * RATE])
    assert [active for name, active in alerts(bedside.events) if name == "breathing_pause"] == [True]


@pytest.mark.parametrize("how", ["gap", "lost", "flat"])
def test_unwatched_time_is_not_told_as_calm_nor_an_unseen_end_as_seen(how):
    played = scene(130, "quadrature", 100.0, pauses="35-80")
    bedside = Bedside(played.stream)
    bedside.play(played.rows[:7000])
    bedside.upset(how, played.rows[7000:10_000])
    assert (bedside.pipeline.judge.presence, bedside.pipeline.judge.active_alerts) == (
        "no_signal",
        ["breathing_pause", "sensor_lost"],
    )
    bedside.play(played.rows[10_000:])
    ended = of(bedside.events, "pause")[-1]
    assert (ended.end_seen, ended.start + ended.seconds) == (False, pytest.approx(70, abs=1))
    assert [alert.why for alert in of(bedside.events, "alert") if alert.name == "breathing_pause"] == [
        None,
        "end_not_seen",
    ]


@pytest.mark.parametrize("kinds", [("frames", "displacement"), ("quadrature", "frames")])
def test_a_pause_goes_on_into_a_stream_of_another_kind_and_ends_there(kinds):
    first, second = (scene(130, kind, float(RATE), pauses="35-100") for kind in kinds)
    bedside = Bedside(first.stream)
    bedside.play(first.rows[: 70 * RATE], second.stream, second.rows[70 * RATE :])
    raised, ended = (alert for alert in of(bedside.events, "alert") if alert.name == "breathing_pause")
    assert raised.t < 60 < 100 < ended.t < 115
    assert values(bedside.events, "heart_rate", 120) == pytest.approx(HEART, abs=3)


@pytest.mark.parametrize("samples", [2, 3, 8])
@pytest.mark.parametrize("beat", [23, 26])
def test_a_beat_in_lost_samples_does_not_lower_the_rate(samples, beat):
    played = scene(40, "displacement", float(RATE), pauses="12-99")
    start = int(RATE * played.truth["beats"][beat]) + 1
    played.rows[start : start + samples] = np.nan
    rates = values(played.play(), "heart_rate", 15)
    assert np.nanmax(np.abs(rates - HEART)) < 4
    assert np.isfinite(rates[-5:]).all()


def test_a_fault_in_a_track_is_contained_only_where_somebody_takes_it(monkeypatch):
    played = recording("quadrature", "stop")
    bedside, plain = Bedside(played.stream), Pipeline(played.stream)
    bedside.play(played.rows[: 70 * RATE])
    with monkeypatch.context() as patch:
        patch.setattr(Track, "observe", lambda *_: 1 / 0)
        bedside.play(played.rows[70 * RATE : 72 * RATE])
        with pytest.raises(ZeroDivisionError):
            plain.process(played.rows)
    bedside.play(played.rows[72 * RATE :])
    assert [type(fault) for fault in bedside.faults] == [ZeroDivisionError] * 2
    _, raised, cleared = of(bedside.events, "alert")
    assert (raised.t, raised.name, raised.kind, raised.priority) == (71, "processing_failed", "technical", "medium")
    assert (cleared.name, cleared.t) == ("processing_failed", 102)
    assert reasons(bedside.events, "heart_rate", 71, 72) == {"processing_failed"}
    assert values(bedside.events, "heart_rate", 90, 105) == pytest.approx(HEART, abs=3)


@pytest.mark.parametrize("kind", ["displacement", "quadrature", "frames"])
@pytest.mark.parametrize(("lost_s", "told"), [(0.08, "samples_lost"), (0.15, "samples_lost"), (0.9, "sensor_lost")])
def test_patchy_data_is_told_and_gives_no_wrong_number(kind, lost_s, told):
    played = scene(120, kind, 50.0, pauses="60-999")
    t = np.arange(len(played.rows)) / 50
    played.rows[(t > 30) & (t % 2 < lost_s)] = np.nan
    events = played.play()
    assert {(told, True), ("breathing_pause", True)} <= set(alerts(events))
    assert all(active for _, active in alerts(events))
    assert not np.any(np.abs(values(events, "heart_rate") - HEART) > 5)
    assert not np.any(np.abs(values(events, "breath_rate") - 14) > 2)
    assert not of(events, "breath", 66)


@pytest.mark.parametrize("seed", [7, 11, 14])
@pytest.mark.parametrize("stops", [False, True])
def test_a_source_that_keeps_failing_neither_feigns_nor_hides_a_stop(stops, seed):
    random, played = np.random.default_rng(seed), scene(130, "frames", float(RATE), seed=seed, pauses="40-999" * stops)
    bedside, start = Bedside(played.stream), int(RATE * random.uniform(14, 30))
    bedside.play(played.rows[:start])
    while start < 110 * RATE:
        lost, kept = int(RATE * random.uniform(1, 5)), int(RATE * random.uniform(7, 11))
        bedside.play(Lost("unplugged"), Gap(lost), played.rows[start + lost : start + lost + kept])
        start += lost + kept
    assert (("breathing_pause", True) in alerts(bedside.events)) == stops
