"""Faults of the signal must be named while they last, and leave nothing behind."""

import pickle

import numpy as np
import pytest
from helpers import alerts, of, reasons, scene, values, watch

from vitalradar import Gap, InputError, Pipeline, Stream
from vitalradar.analysis.scoring import compare, figures
from vitalradar.samples import Lost

MONTH_S = 30 * 86_400


def spoil(recording, fault):
    rows, span = recording.rows, recording.span(20, 30)
    if fault == "offset step":
        rows[span.start :] += 400
    elif fault == "spike":
        rows[span.start] = 1e25
    else:
        rows[span] = {
            "nan": np.nan,
            "infinity": np.inf,
            "overflow": 1e308,
            "flat": rows[span.start],
            "saturated": 4095,
        }[fault]


@pytest.mark.parametrize("kind", ["quadrature", "displacement"])
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("nan", "gap"),
        ("infinity", "gap"),
        ("overflow", "gap"),
        ("flat", "no_signal"),
        ("saturated", "no_signal"),
        ("offset step", None),
        ("spike", None),
    ],
)
def test_recovery(kind, fault, reason):
    recording = scene(65, kind, 200.0)
    spoil(recording, fault)
    events = recording.play()
    assert [event.t for event in of(events, "heart_rate")] == list(range(1, 66))
    if reason:
        assert reasons(events, "heart_rate", 22, 30) == reasons(events, "breath_rate", 22, 30) == {reason}
    assert alerts(events) == [("sensor_lost", True), ("sensor_lost", False)] * bool(reason)
    assert values(events, "heart_rate", 45) == pytest.approx(68, abs=2.5)
    assert values(events, "breath_rate", 60) == pytest.approx(14, abs=0.7)
    result = figures(compare(events, recording.truth))
    assert result["heart_rate"]["wrong"] == result["breath_rate"]["wrong"] == 0


@pytest.mark.parametrize(
    ("kind", "seconds", "channels"),
    [("displacement", 0.6, [0]), ("displacement", 1, [0]), ("quadrature", 1, [0, 1]), ("quadrature", 1.5, [1])],
)
@pytest.mark.parametrize("beat", [35, 38])
def test_a_beat_that_a_stuck_receiver_hides_does_not_lower_the_rate(kind, seconds, channels, beat):
    recording = scene(50, kind, 100.0)
    start = int(100 * recording.truth["beats"][beat]) - 5
    recording.rows[start : start + int(100 * seconds), channels] = 4095 if channels == [1] else recording.rows[start]
    events = recording.play()
    assert np.nanmax(np.abs(values(events, "heart_rate") - 68)) < 3
    assert max(beat.interval or 0 for beat in of(events, "beat")) < 1.1
    assert values(events, "heart_rate", 45) == pytest.approx(68, abs=2.5)


def test_a_coarse_converter_that_rests_is_not_stuck():
    recording = scene(40, noise_mm=0)
    recording.rows[:] = recording.rows.round(1)
    assert "gap" not in reasons(recording.play(), "heart_rate")


def test_firmware_that_holds_its_values_is_no_lost_connection():
    recording, random = scene(90, rate_hz=50.0), np.random.default_rng(0)
    steps = np.diff(recording.rows, axis=0, prepend=recording.rows[:1])
    for start in range(60, 4400, 110):
        steps[start : start + (110 if start == 2810 else random.integers(3, 12))] = 0
    recording.rows = steps.cumsum(axis=0).round(4)
    events = recording.play()
    assert "sensor_lost" not in dict(alerts(events))
    assert np.mean([event.reason == "gap" for event in of(events, "heart_rate")]) < 0.25
    assert np.nanmax(np.abs(values(events, "breath_rate") - 14)) < 1.5


def test_firmware_that_rounds_still_shows_a_pause():
    recording = scene(90, rate_hz=25.0, pauses="40-68", arrests="0-99", noise_mm=0)
    recording.rows = (4 * recording.rows).round() / 4
    raised = alerts(recording.play())
    assert [active for name, active in raised if name == "breathing_pause"] == [True, False]
    assert "sensor_lost" not in dict(raised)


def test_a_displacement_that_clips_at_both_ends_is_still_breathing():
    recording = scene(60, rate_hz=25.0)
    recording.rows = recording.rows.clip(801.2, 802.6)
    events = recording.play()
    assert "sensor_lost" not in dict(alerts(events))
    assert values(events, "breath_rate", 30) == pytest.approx(14, abs=1)


def test_one_channel_at_its_rail():
    recording = scene(60, "quadrature", 200.0)
    recording.rows[recording.span(20, 35), 1] = 4095
    events = recording.play()
    assert reasons(events, "heart_rate", 25, 35) == reasons(events, "breath_rate", 25, 35) == {"clipping"}
    assert values(events, "heart_rate", 52) == pytest.approx(68, abs=2.5)


def test_single_lost_samples_keep_the_time_and_the_reading():
    recording = scene(40)
    recording.rows[1000:3900:333] = np.nan
    pipeline = Pipeline(recording.stream)
    result = figures(compare(pipeline.process(recording.rows[:-1]), recording.truth))
    assert pipeline.gaps == 9
    assert result["heart_rate"]["coverage"] == 1
    assert result["beats"]["f1"] == 1


def test_samples_lost_in_a_rhythm_are_no_heartbeat():
    rows = np.random.default_rng(0).normal(size=6000)
    rows[np.arange(6000) % 80 < 8] = np.nan
    assert np.isnan(values(Pipeline(Stream("displacement", 100.0)).process(rows), "heart_rate")).all()


def test_a_silent_source_is_a_break():
    recording = scene(30)
    pipeline = Pipeline(recording.stream)
    pipeline.process(recording.rows[:1500])
    assert alerts(pipeline.process(Lost("unplugged"))) == [("sensor_lost", True)]
    assert (pipeline.judge.presence, pipeline.judge.active_alerts) == ("no_signal", ["sensor_lost"])
    events = pipeline.process(recording.rows[1500:])
    assert alerts(events) == [("sensor_lost", False)]
    assert of(events, "beat")[0].interval is None


def test_a_pause_goes_on_across_a_lost_source():
    recording = scene(70, rate_hz=8.0, pauses="35-999")
    pipeline = Pipeline(recording.stream)
    items = (recording.rows[:360], Lost("unplugged"), Gap(24), recording.rows[384:])
    (raised,) = (e for item in items for e in of(pipeline.process(item), "alert") if e.name == "breathing_pause")
    assert raised.t == pytest.approx(55, abs=5)


def test_a_pause_amid_lost_seconds_is_raised():
    _, events = watch("slow", 100, gaps=[(start, start + 0.4) for start in range(36, 100, 2)], pauses="35-999")
    assert ("breathing_pause", True) in alerts(events)


def test_a_month_old_stream_is_as_precise_as_a_new_one():
    recording = scene(45, "quadrature", 500.0)
    young, old = Pipeline(recording.stream), Pipeline(recording.stream)
    for pipeline, age_s in ((young, 60), (old, 60 + MONTH_S)):
        pipeline.skip_to((0, 500 * age_s))
        pipeline.judge.restore(pipeline.judge.save(), earlier_s=-age_s)
    new, month_old = (pipeline.process(recording.rows) for pipeline in (young, old))
    assert np.isfinite(values(month_old, "heart_rate")).sum() > 30
    assert values(month_old, "heart_rate") == pytest.approx(values(new, "heart_rate"), abs=0.011, nan_ok=True)
    assert [beat.at - MONTH_S for beat in of(month_old, "beat")] == pytest.approx(
        [b.at for b in of(new, "beat")], abs=0.0011
    )


def test_state_does_not_grow():
    recording = scene(260, rate_hz=50.0)
    pipeline = Pipeline(recording.stream)
    sizes = []
    for half in np.split(recording.rows, 2):
        pipeline.process(half)
        sizes.append(len(pickle.dumps(pipeline)))
    assert sizes[1] < 1.02 * sizes[0]


def test_time_passes_over_a_gap():
    pipeline = Pipeline(Stream("displacement", 100.0))
    assert [event.t for event in of(pipeline.process(Gap(350)), "breath_rate")] == [1, 2, 3]
    assert pipeline.t == 3.5


def test_a_block_of_the_wrong_shape_is_named():
    with pytest.raises(InputError, match=r"\(i, q\)"):
        Pipeline(Stream("quadrature", 100.0)).process(np.zeros((5, 3)))
