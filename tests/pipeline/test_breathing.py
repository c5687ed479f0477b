"""Single breaths, their rate, and the pauses between them, against the simulator's truth."""

import numpy as np
import pytest
from helpers import alerts, of, play, reasons, scene, values, watch

from vitalradar import Stream
from vitalradar.analysis.scoring import compare, figures


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rate", [5, 14, 60])
def test_each_breath_is_published_once_at_its_peak(rate, sign):
    recording = scene(120, rate_hz=8.0, breath_rate=rate, heart_rate=max(68, 2.5 * rate), sighs_per_hour=0)
    breaths = of(play(Stream("displacement", 8.0), sign * recording.rows), "breath", 70)
    onsets = recording.truth["breaths"]
    peaks = (onsets[:-1] + 0.39 * np.diff(onsets))[np.searchsorted(onsets, breaths[0].at) - 1 :][: len(breaths)]
    assert len(breaths) == pytest.approx(rate * 51 / 60, abs=1.5)
    assert [breath.at for breath in breaths][: len(peaks)] == pytest.approx(peaks, abs=0.13 + 0.04 * 60 / rate)
    assert all(0 < breath.t - breath.at <= 4 for breath in breaths)
    assert [breath.interval for breath in breaths[1:]] == pytest.approx(np.diff([b.at for b in breaths]), abs=0.02)
    assert np.median([breath.depth for breath in breaths]) == pytest.approx(1, abs=0.15)


def test_a_sigh_is_one_deep_breath_and_does_not_raise_the_usual():
    _, events = watch("slow", 150, sighs_per_hour=40)
    depths = np.array([breath.depth for breath in of(events, "breath", 60)])
    assert depths.max() == pytest.approx(2.5, abs=0.6)
    assert np.sum(depths > 1.5) == 1
    assert np.median(depths[-8:]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("rate", "seconds"), [(3, 140), (8, 80), (75, 45)])
@pytest.mark.parametrize("source", ["iq", "slow"])
def test_the_whole_range(source, rate, seconds):
    _, events = watch(source, seconds, breath_rate=rate, heart_rate=max(68, 2.3 * rate))
    assert values(events, "breath_rate", 0.6 * seconds) == pytest.approx(rate, rel=0.07)
    assert "breathing_pause" not in dict(alerts(events))


def test_very_uneven_breathing():
    recording, events = watch("unscaled", 150, breath_variability=0.25)
    result = figures(compare(events, recording.truth))["breath_rate"]
    assert result["coverage"] > 0.9
    assert result["mae"] < 0.5


@pytest.mark.parametrize("source", ["iq", "slow"])
def test_pauses_have_their_true_start_and_length(source):
    recording, events = watch(source, 135, pauses="30-34,55-68,95-123")
    onsets = recording.truth["breaths"]
    starts = [onsets[onsets < second][-1] + 0.92 * 60 / 14 for second in (55, 95)]
    pauses = of(events, "pause")
    assert [pause.ended for pause in pauses] == [False, True] * 2
    assert [pause.start for pause in pauses] == pytest.approx(np.repeat(starts, 2), abs=1)
    assert [pause.start + pause.seconds for pause in pauses[1::2]] == pytest.approx([68, 123], abs=1)
    assert alerts(events) == [("breathing_pause", True), ("breathing_pause", False)]
    assert of(events, "breath", 124)[0].interval == pytest.approx(123 - onsets[onsets < 95][-1], abs=0.5)
    assert values(events, "breath_rate", 133) == pytest.approx(14, abs=1.5)


def test_a_turn_within_a_pause_does_not_split_it():
    _, events = watch("iq", 115, pauses="40-100", movements="62-68")
    opened, ended = of(events, "pause")
    assert opened.start == ended.start == pytest.approx(38, abs=2.5)
    assert ended.start + ended.seconds == pytest.approx(100, abs=1)
    assert alerts(events) == [("breathing_pause", True), ("breathing_pause", False)]


def test_the_rate_goes_on_through_twitches():
    recording, events = watch("unscaled", 150, twitches="30-150")
    result = figures(compare(events, recording.truth))["breath_rate"]
    assert result["coverage"] > 0.85
    assert result["wrong"] == 0


def test_a_short_gap_hides_only_its_own_seconds():
    recording = scene(60, "quadrature", 100.0)
    recording.rows[recording.span(40.2, 41.8)] = np.nan
    assert values(recording.play(), "breath_rate", 43) == pytest.approx(14, abs=1)


def test_a_night_of_apneas_is_not_spent_starting():
    _, events = watch("slow", 600, pauses=",".join(f"{start}-{start + 25}" for start in range(60, 600, 55)))
    assert np.mean([event.reason == "starting" for event in of(events, "breath_rate", 60)]) < 0.12
    assert sum(pause.ended for pause in of(events, "pause")) == 10


def test_a_large_pulse_is_no_breathing():
    t = np.arange(120 * 25) / 25
    chest = scene(120, rate_hz=25.0, pauses="60-999").rows[:, 0] + 0.6 * np.sin(2 * np.pi * 1.1 * t)
    events = play(Stream("displacement", 25.0), chest)
    assert np.nanmax(values(events, "breath_rate")) < 16
    assert reasons(events, "breath_rate", 70) == {"breathing_pause"}


def breaths_with_a_pulse(t, cycles, depth_mm, pulse_mm, heart_rate):
    chest = depth_mm * np.sin(np.pi * cycles) ** 4 + pulse_mm / 2 * np.sin(2 * np.pi * heart_rate / 60 * t)
    return chest + np.random.default_rng(0).normal(0, 0.007, len(t))


@pytest.mark.parametrize(("pulse_mm", "heart_rate"), [(0.5, 44), (0.5, 70), (0.7, 48), (0.7, 58)])
def test_a_pulse_that_rode_on_the_breaths_is_no_panting_when_they_stop(pulse_mm, heart_rate):
    t = np.arange(0, 150, 1 / 8)  # too slow for a heart to be found
    chest = breaths_with_a_pulse(t, np.minimum(t, 96) / 4, 1.5, pulse_mm, heart_rate)
    events = play(Stream("displacement", 8.0, unit="mm"), chest)
    assert alerts(events) == [("breathing_pause", True)]
    assert reasons(events, "breath_rate", 110) == {"breathing_pause"}


def test_sudden_panting_is_no_pause():
    t = np.arange(0, 150, 1 / 8)
    chest = breaths_with_a_pulse(t, np.maximum(t / 4, 24 + 0.75 * (t - 96)), np.where(t < 96, 4, 2), 0.25, 96)
    events = play(Stream("displacement", 8.0, unit="mm"), chest)
    assert alerts(events) == [("breath_rate_high", True)]
    assert values(events, "breath_rate", 135) == pytest.approx(45, abs=1)


def test_a_known_pulse_does_not_end_a_pause_after_a_turn():
    t = np.arange(100 * 25) / 25
    chest = scene(100, rate_hz=25.0, heart_rate=54, pauses="50-999", movements="58-63").rows[:, 0]
    events = play(Stream("displacement", 25.0, unit="mm"), chest + 0.8 * np.sin(2 * np.pi * 0.9 * t))
    assert alerts(events) == [("breathing_pause", True)]


def test_drift_that_swings_alike_a_few_times_brings_nobody_into_an_empty_bed():
    drift = np.random.default_rng(list(b"random walk")).normal(size=(67_000, 1)).cumsum(axis=0)[51_000:]
    events = play(Stream("displacement", 100), drift)
    assert [event.state for event in of(events, "presence")] == ["starting", "empty"]


def test_no_breath_is_lost_when_slow_breathing_turns_quick():
    t = np.arange(0, 110, 1 / 8)
    cycles = np.where(t < 78, t / 6, 13 + (t - 78) / 2.5)
    chest = 4 * np.sin(np.pi * cycles) ** 4 + np.random.default_rng(0).normal(0, 0.03, len(t))
    breaths = of(play(Stream("displacement", 8.0), chest), "breath", 75)
    assert [breath.at for breath in breaths][:10] == pytest.approx([75, *np.arange(79.25, 100, 2.5)], abs=0.3)
