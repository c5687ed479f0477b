import numpy as np
import pytest
from helpers import alerts, claims, of, play, reasons, scene, values

from vitalradar import Stream

UNSCALED = Stream("displacement", 100.0)


def states(events):
    return [event.state for event in of(events, "presence")]


@pytest.mark.parametrize("kind", ["quadrature", "displacement", "unscaled", "frames"])
def test_readings_stop_during_movement_and_return(kind):
    recording = scene(65, kind.replace("unscaled", "displacement"), movements="25-35")
    events = play(UNSCALED, recording.rows) if kind == "unscaled" else recording.play()
    assert states(events) == ["starting", "still", "moving", "still"]
    assert reasons(events, "heart_rate", 27, 35) == reasons(events, "breath_rate", 27, 35) == {"moving"}
    assert values(events, "heart_rate", 48) == pytest.approx(68, abs=3)
    assert values(events, "breath_rate", 60) == pytest.approx(14, abs=1)
    assert alerts(events) == []


@pytest.mark.parametrize("kind", ["quadrature", "displacement", "frames"])
def test_leaving_the_bed_and_coming_back(kind):
    events = scene(120, kind, absences="30-80").play()
    assert alerts(events) == [("bed_exit", True), ("bed_exit", False)]
    assert [claim for claim in claims(events, 29) if claim.t < 82] == []
    assert reasons(events, "heart_rate", 62, 79) == {"nobody_there"}
    assert values(events, "heart_rate", 105) == pytest.approx(68, abs=3)
    assert states(events)[-1] == "still"


def test_a_short_trip_is_no_lost_heartbeat():
    assert alerts(scene(80, absences="25-51").play()) == []


@pytest.mark.parametrize("breath_rate", [7, 14])
def test_a_gentle_arrival_in_a_room_that_was_only_noise(breath_rate):
    t = np.arange(11_000) / 100
    rows = (scene(110, noise_mm=0, breath_rate=breath_rate).rows[:, 0] - 800) * np.clip((t - 40) / 3, 0, 1)
    rows[4000:4300] += 8 * np.sin(np.pi * (t[4000:4300] - 40) / 1.5)
    events = play(UNSCALED, rows + np.random.default_rng(0).normal(0, 0.004, len(t)))
    assert values(events, "heart_rate", 80) == pytest.approx(68, abs=3)


@pytest.mark.parametrize("pause_s", [8, 20])
def test_a_pause_is_raised_once_and_cleared_once(pause_s):
    events = scene(95, pauses="35-65").play(f"alerts.pause_s={pause_s}")
    assert alerts(events) == [("breathing_pause", True), ("breathing_pause", False)]
    raised, cleared = of(events, "alert")
    assert raised.t == pytest.approx(33 + pause_s, abs=3)
    assert 65 < cleared.t <= 66 + 2 * 60 / 14  # as the second breath ends
    assert reasons(events, "breath_rate", 42, 65) == {"breathing_pause"}
    assert values(events, "heart_rate", 12) == pytest.approx(68, abs=3)
    assert values(events, "breath_rate", 90) == pytest.approx(14, abs=1)


def test_frames_stay_on_a_chest_that_has_stopped():
    recording = scene(70, "frames", 40.0, pauses="30-99")
    recording.rows[1600:, 40] += 0.5 * np.exp(2j * np.sin(np.arange(1200) / 20))  # something else starts to sway
    events = recording.play()
    assert alerts(events) == [("breathing_pause", True)]
    assert of(events, "heart_rate")[-1].range_m == pytest.approx(1.2, abs=0.05)


def test_a_short_pause_raises_nothing():
    assert alerts(scene(60, pauses="35-46").play()) == []


def test_a_pause_straight_after_a_turn():
    assert alerts(scene(70, movements="30-35", pauses="35-99").play()) == [("breathing_pause", True)]


@pytest.mark.parametrize("fade_s", [0.5, 40])
def test_signs_that_fade_are_no_empty_bed(fade_s):
    t = np.arange(14_000) / 100
    rows = (scene(140, noise_mm=0).rows[:, 0] - 800) * np.clip((30 + fade_s - t) / fade_s, 0, 1)
    events = play(UNSCALED, rows + np.random.default_rng(0).normal(0, 0.004, len(t)))
    assert states(events) == ["starting", "still"]
    assert sorted(alerts(events)) == [("breathing_pause", True), ("heartbeat_lost", True)]
    assert claims(events, 30 + fade_s + 7) == []
    assert np.nanmax(np.abs(values(events, "heart_rate") - 68)) < 6.8


def test_rate_alerts_from_a_real_signal():
    events = scene(40, heart_rate=150, breath_rate=40).play()
    assert alerts(events) == [("heart_rate_high", True), ("breath_rate_high", True)]


def test_whoever_comes_to_a_long_empty_bed_is_measured():
    recording = scene(300, "quadrature", 50.0, absences="0-250")
    beats_s = np.array([beat.at for beat in of(recording.play(), "beat")])
    assert (len(beats_s) > 25, beats_s.min() > 250) == (True, True)
    assert np.median(np.diff(beats_s)) == pytest.approx(60 / 68, abs=0.03)
