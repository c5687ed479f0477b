"""Rates, beats and variability against the simulator's truth."""

import numpy as np
import pytest
from helpers import claims, of, play, reasons, scene, values

from vitalradar import Stream

PLAIN = Stream("displacement", 100.0)
T = np.arange(6000) / 100


def noise(size, count=6000):
    return np.random.default_rng(0).normal(0, size, count)


@pytest.mark.parametrize(("heart", "breath"), [(30, 8), (48, 12), (60, 30), (72, 24), (120, 30), (170, 45), (220, 70)])
def test_the_whole_range_also_on_breathing_harmonics(heart, breath):
    result = scene(45, "quadrature", 500.0, heart_rate=heart, breath_rate=breath).figures()
    assert result["heart_rate"]["coverage"] > 0.9
    assert result["heart_rate"]["mae"] < 0.5
    assert result["beats"]["f1"] > 0.95
    assert result["beats"]["interval_rmse_ms"] < 8
    assert result["breath_rate"]["coverage"] > 0.9
    assert result["breath_rate"]["mae"] < 0.6


def rates_of_sounds(heart):
    """As given each second, and as they were over the 8 s before."""
    t = np.arange(20_000) / 500
    cycles = t * heart / 60 + 0.15 * np.sin(t)
    age = cycles % 1 * 60 / heart
    beats = np.interp(np.arange(int(cycles[-1]) + 1) + 0.1 * heart / 60, cycles, t)
    windows = (beats[(beats > now - 8) & (beats <= now)] for now in range(1, 41))
    true = np.array([60 / np.diff(window).mean() if len(window) > 1 else heart for window in windows])

    def sound(at_s, hz):
        return 0.01 * np.exp(-0.5 * ((age - at_s) / 0.02) ** 2) * np.sin(2 * np.pi * hz * t)

    chest = 3 * np.sin(1.6 * t) + sound(0.1, 22) + 0.7 * sound(0.1 + 30 / heart, 38) + noise(0.002, len(t))
    return values(play(Stream("displacement", 500), chest), "heart_rate"), true


@pytest.mark.parametrize("heart", [40, 70, 110])
def test_a_second_sound_half_way_is_no_beat(heart):
    rates, true = rates_of_sounds(heart)
    assert np.isfinite(rates[20:]).mean() > 0.5
    assert np.nanmax(np.abs(rates / true - 1)) < 0.1


@pytest.mark.parametrize("pitches_hz", [(22,), (22, 38)])
def test_knocks_whose_pitches_do_not_take_turns_are_no_heart_sounds(pitches_hz):
    random, t = np.random.default_rng(3), np.arange(30_000) / 500
    chest = 3 * np.sin(1.6 * t) + noise(0.002, len(t))
    for at_s in np.cumsum(random.uniform(0.2, 0.9, 110)):
        chest += 0.01 * np.exp(-0.5 * ((t - at_s) / 0.02) ** 2) * np.sin(2 * np.pi * random.choice(pitches_hz) * t)
    assert np.isnan(values(play(Stream("displacement", 500), chest), "heart_rate")).all()


def test_a_fast_heart_deep_in_noise_is_not_halved():
    recording = scene(35, rate_hz=25.0, heart_rate=158, breath_rate=20, noise_mm=0.15, seed=109)
    assert not np.any(np.abs(values(recording.play(), "heart_rate") / 158 - 1) > 0.1)


def test_noise_on_a_breathing_chest_never_becomes_a_heartbeat():
    t = np.arange(480 * 40) / 40
    chest = 3 * np.sin(1.5 * t + 0.5 * np.sin(t / 20)) + np.random.default_rng(40).normal(0, 0.02, len(t))
    assert np.isnan(values(play(Stream("displacement", 40), chest), "heart_rate")).all()


@pytest.mark.parametrize(("per_s", "size_spread"), [(1.2, 0), (2, 0.5)])
def test_clear_clicks_at_random_times_are_no_irregular_heart(per_s, size_spread):
    random = np.random.default_rng(1)
    clicks = 0.3 * (random.random(6000) < per_s / 100) * random.lognormal(0, size_spread, 6000)
    assert np.isnan(values(play(PLAIN, 3 * np.sin(1.5 * T) + clicks + noise(0.01)), "heart_rate")).all()


def test_four_breaths_a_minute():
    events = scene(100, breath_rate=4).play()
    assert values(events, "breath_rate", 60) == pytest.approx(4, abs=0.3)
    assert np.nanmax(values(events, "breath_rate")) < 5
    assert not [alert for alert in of(events, "alert") if alert.name == "breathing_pause"]


def test_breathing_through_drift_sighs_and_glitches():
    rough = scene(90)
    t = np.arange(9000) / 100
    rough.rows[:, 0] += 0.3 * t + 7 * np.exp(-(((t - 40) / 1.2) ** 2)) + 7 * np.exp(-(((t - 71) / 1.2) ** 2))
    rough.rows[[2222, 3500, 5190, 6666]] += 30
    breath = rough.figures()["breath_rate"]
    assert breath["coverage"] > 0.9
    assert breath["mae"] < 0.5


def test_an_irregular_rhythm():
    result = scene(60, heart_rate=90, variability=0.18).figures()
    assert result["beats"]["f1"] > 0.95
    assert result["heart_rate"]["wrong"] == 0


def test_beats_come_in_time_with_their_intervals():
    beats = of(scene(30).play(), "beat")
    assert len(beats) > 20
    assert all(0 < beat.t - beat.at <= 2.5 for beat in beats)
    assert beats[0].interval is None
    assert [beat.interval for beat in beats[1:]] == pytest.approx(np.diff([beat.at for beat in beats]), abs=0.005)


@pytest.mark.parametrize("variability", [0.01, 0.05])
def test_variability(variability):
    recording = scene(90, "quadrature", 500.0, variability=variability)
    beats = recording.truth["beats"]
    true_ms = 1000 * np.diff(beats[(beats > 29) & (beats < 88.5)])
    hrv = of(recording.play(), "hrv")
    assert [event.t for event in hrv] == [30, 60, 90]
    assert hrv[-1].rmssd_ms == pytest.approx(np.sqrt(np.mean(np.diff(true_ms) ** 2)), rel=0.08)
    assert hrv[-1].sdnn_ms == pytest.approx(true_ms.std(), rel=0.08)


def test_no_variability_from_roughly_timed_beats():
    events = scene(60, noise_mm=0.12).play()
    assert np.isfinite(values(events, "heart_rate", 60)).all()
    assert of(events, "hrv")[-1].rmssd_ms is None


@pytest.mark.parametrize("breaths", [14, 22, 35, 60])
@pytest.mark.parametrize("size", [0.002, 0.03])
def test_breathing_alone_gives_no_heart_rate(breaths, size):
    cycles = breaths / 60 * T + 0.1 * np.sin(T / 3)
    events = play(PLAIN, 4 * np.abs(np.sin(np.pi * cycles)) ** 3 + noise(size))
    assert np.isnan(values(events, "heart_rate")).all()
    assert values(events, "breath_rate", 30) == pytest.approx(breaths, abs=2.1)


@pytest.mark.parametrize("heart", [36, 62])
def test_a_heartbeat_alone_gives_no_breathing_rate(heart):
    events = scene(50, heart_rate=heart, pauses="0-99").play()
    assert np.isnan(values(events, "breath_rate")).all()
    assert values(events, "heart_rate", 15) == pytest.approx(heart, rel=0.05)


def test_two_plain_sines():
    events = play(PLAIN, 4 * np.sin(2 * np.pi * 0.25 * T) + 0.3 * np.sin(2 * np.pi * 1.2 * T) + noise(0.01))
    assert values(events, "heart_rate", 20) == pytest.approx(72, abs=1)
    assert values(events, "breath_rate", 30) == pytest.approx(15, abs=0.3)


@pytest.mark.parametrize(("scale", "heart_within"), [(1e-6, 0.05), (-1e-6, 0.5)])
def test_scale_and_offset_do_not_matter_and_the_sign_hardly(scale, heart_within):
    """The beat finder has learnt both signs, and is run on the one that it gets."""
    rows = scene(35).rows
    plain, changed = play(PLAIN, rows), play(PLAIN, 7 + scale * rows)
    for kind, within in (("heart_rate", heart_within), ("breath_rate", 0.05)):
        np.testing.assert_allclose(values(changed, kind), values(plain, kind), atol=within)


def test_a_slow_source_gives_breathing_and_says_why_not_the_heart():
    events = scene(40, rate_hz=4.0).play()
    assert reasons(events, "heart_rate") == {"sample_rate_too_low"}
    assert values(events, "breath_rate", 30) == pytest.approx(14, abs=0.6)


def test_a_fan_beside_a_person():
    recording = scene(40)
    recording.rows[:, 0] += 0.05 * np.sin(2 * np.pi * 13.3 * T[:4000])
    heart = recording.figures()["heart_rate"]
    assert heart["coverage"] > 0.9
    assert heart["mae"] < 0.5


EMPTY_ROOMS = {
    "noise": noise(1),
    "random walk": noise(1).cumsum(),
    "drift": 0.01 * T**2 + noise(0.01),
    "mains hum": np.sin(2 * np.pi * 59.97 * T) + noise(0.01),
    "fan": np.sin(2 * np.pi * 17.3 * T) + noise(0.01),
    "slow fan": np.sin(2 * np.pi * 5.2 * T) + noise(0.3),
    "fan at a quarter of the rate": np.sin(2 * np.pi * 24.7 * T) + noise(0.001),
    "clicks": noise(1) ** 7,
    "coarse converter": np.round(noise(0.25)),
    "ramp": T,
    "constant": np.full(6000, 3.0),
}


@pytest.mark.parametrize("room", EMPTY_ROOMS)
def test_an_empty_room_gives_nothing(room):
    events = play(PLAIN, EMPTY_ROOMS[room][:4500])
    assert claims(events) == []
    assert of(events, "presence")[-1].state == ("no_signal" if room in ("constant", "ramp") else "empty")
    assert not [alert for alert in of(events, "alert") if alert.kind == "physiological"]


@pytest.mark.parametrize("hz", [4.4, 5.6])
def test_a_tremor_is_no_fast_heart(hz):
    recording = scene(45, "displacement", 100.0)
    t = T[:4500]
    recording.rows[:, 0] += 0.3 * (1 + 0.3 * np.sin(t)) * np.sin(2 * np.pi * hz * t + 3 * np.sin(0.7 * t))
    assert not np.any(values(recording.play(), "heart_rate") > 75)


def test_a_pulse_with_two_humps_is_not_doubled():
    turns = 2 * np.pi * 1.55 * T[::4] + 0.5 * np.sin(T[::4] / 3)
    chest = 4 * np.abs(np.sin(T[::4])) ** 3 + 0.05 * np.sin(turns) + 0.1 * np.sin(2 * turns) + noise(0.01, 1500)
    assert not np.any(values(play(Stream("displacement", 25), chest), "heart_rate") > 100)


def test_a_plain_fast_sine_is_still_a_heart():
    events = play(PLAIN, 4 * np.sin(2 * np.pi * 0.25 * T) + 0.3 * np.sin(2 * np.pi * 2.4 * T) + noise(0.01))
    assert values(events, "heart_rate", 30) == pytest.approx(144, abs=2)


def test_early_weak_beats_do_not_halve_the_rate():
    age = T % 1.45
    beats = sum(size * np.exp(-0.5 * ((age - at_s) / 0.06) ** 2) for at_s, size in ((0.25, 0.25), (0.72, 0.11)))
    assert not np.any(values(play(PLAIN, 3 * np.sin(1.5 * T) + beats + noise(0.004)), "heart_rate") < 70)
