"""Frames: finding people, following them and telling them apart."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from helpers import alerts, claims, of, play, reasons, scene, values

from vitalradar import InputError, Pipeline, Stream, load_settings
from vitalradar.simulation.impulse import Impulse

RATE = 25.0
BASEBAND = Impulse(bins=60)
RF = Impulse(4.3e9, 0.3, 0.009, 330, rf=True)


@dataclass
class Body:
    range_m: float
    patient: dict = field(default_factory=dict)
    strength: float = 1.0
    shift: tuple = (0, 1, 0)  # from when to when, and by how many metres

    def reflector(self, seconds):
        chest = scene(seconds, rate_hz=RATE, **{"noise_mm": 0, **self.patient})
        t = np.arange(len(chest.rows)) / RATE
        there = np.ones(len(t))
        for leave, back in chest.radar.patient.absences:
            there *= np.clip(np.maximum(leave - t, t - back) / 2, 0, 1)
        moved_m = np.interp(t, self.shift[:2], [0, self.shift[2]])
        return self.range_m + moved_m - (chest.rows[:, 0] - 800) / 1000, self.strength * there


def person(range_m, heart, breath, seed=0, strength=1.0, shift=(0, 1, 0), **more):
    return Body(range_m, {"heart_rate": heart, "breath_rate": breath, "seed": seed, **more}, strength, shift)


def room(seconds, bodies, *settings, radar=BASEBAND, extra=()):
    reflectors = [body.reflector(seconds) for body in bodies] + list(extra)
    stream = Stream("frames", RATE, None, radar.carrier_hz, radar.first_bin_m, radar.bin_spacing_m)
    return play(stream, radar.frames(reflectors, 0.004, np.random.default_rng(0)), *settings)


def subjects(events):
    return {event.subject for event in events}


def at(events, range_m):
    """The events of whoever is at that range, who must keep one number."""
    (number,) = {e.subject for e in claims(events) if abs((getattr(e, "range_m", None) or 99) - range_m) < 0.1}
    return [event for event in events if event.subject == number]


def assert_rates(events, heart, breath, start_s=30, end_s=np.inf, coverage=0.9):
    for kind, rate, tolerance in (("heart_rate", heart, 3), ("breath_rate", breath, 1)):
        read = values(events, kind, start_s, end_s)
        assert np.isfinite(read).mean() >= coverage
        assert np.nanmax(np.abs(read - rate)) < tolerance


@pytest.mark.parametrize("radar", [BASEBAND, RF, Impulse(1.5e9, 0.3, 0.0007, 4096, rf=True)])
def test_one_person_among_stronger_furniture(radar):
    events = room(40, [person(1.3, 66, 13)], radar=radar)
    assert_rates(at(events, 1.3), 66, 13)


@pytest.mark.parametrize("rate_hz", [10.0, 200.0])
def test_slow_and_fast_frames(rate_hz):
    result = scene(45, "frames", rate_hz).figures()
    assert result["heart_rate"]["coverage"] > 0.9
    assert result["heart_rate"]["mae"] < 0.6


def test_the_carrier_is_found_in_rf_frames():
    pipeline = Pipeline(Stream("frames", RATE, bin_spacing_m=RF.bin_spacing_m))
    events = pipeline.process(RF.frames([person(1.3, 66, 13).reflector(15)], 0.004, np.random.default_rng(0)))
    assert pipeline.first_track.echo.carrier_hz == pytest.approx(RF.carrier_hz, rel=0.02)
    assert of(events, "heart_rate")[-1].range_m is None  # nothing says where the first bin is


def test_a_passer_by_does_not_draw_the_radar_away():
    t = np.arange(int(50 * RATE)) / RATE
    walker = (0.5 + 0.1 * np.abs(t - 32), 20.0 * (np.abs(t - 32) < 3))
    assert_rates(at(room(50, [person(1.8, 66, 13)], extra=[walker]), 1.8), 66, 13, 20)


def test_a_curtain_gives_way_to_a_fainter_person():
    random = np.random.default_rng(1)
    sway_m = np.cumsum(random.normal(0, 2e-4, int(70 * RATE)))
    events = room(70, [person(2.0, 66, 13, strength=0.3)], extra=[(0.8 + sway_m, np.ones(len(sway_m)))])
    assert subjects(events) == {0}
    assert_rates(at(events, 2.0), 66, 13, 60)


def test_a_shift_is_followed():
    events = room(80, [person(1.2, 66, 13, shift=(30, 34, 0.4), movements="30-35")])
    assert_rates(at(events, 1.2), 66, 13, 20, 29)
    assert_rates(at(events, 1.6), 66, 13, 65)
    assert not alerts(events)


def test_a_chest_that_stops_is_neither_erased_nor_left_for_a_visitor():
    events = room(80, [person(1.2, 66, 13, pauses="35-99"), person(2.4, 90, 19, seed=1, strength=0.5)])
    assert alerts(events) == [("breathing_pause", True)]
    assert np.abs(values(events, "heart_rate", 50) - 66).max() < 3


@pytest.mark.parametrize("behind_m", [0.7, 1.2])
def test_a_visitor_does_not_hide_a_bed_exit(behind_m):
    visitor = person(1.2 + behind_m, 90, 19, seed=1, strength=0.5)
    events = room(150, [person(1.2, 66, 13, absences="30-999"), visitor])
    assert alerts(events) == [("bed_exit", True)]
    assert not claims(events, 32)


def test_the_nearer_of_two_is_watched_and_the_other_is_told_of():
    bodies = [person(1.0, 66, 13, strength=0.3, pauses="35-99"), person(1.7, 90, 19, seed=1)]
    pipeline = Pipeline(Stream("frames", RATE, None, BASEBAND.carrier_hz, BASEBAND.first_bin_m, BASEBAND.bin_spacing_m))
    events = pipeline.process(BASEBAND.frames([body.reflector(70) for body in bodies], 0.004, np.random.default_rng(0)))
    assert alerts(events) == [("breathing_pause", True)]
    assert np.nanmax(values(events, "heart_rate")) < 70
    assert pipeline.judge.unwatched_m == [pytest.approx(1.7, abs=0.05)]


def test_the_range_can_be_limited_to_the_bed():
    bodies = [person(0.7, 90, 19, strength=3), person(1.8, 66, 13, seed=1)]
    assert_rates(at(room(40, bodies, "subjects.near_m=1", "subjects.far_m=2.2"), 1.8), 66, 13)
    assert not claims(room(30, bodies, "subjects.near_m=2.2"))


def test_three_people_have_their_own_rates_and_alerts():
    bodies = [person(0.9, 58, 12), person(1.6, 77, 21, 1, 0.6, pauses="45-99"), person(2.4, 95, 16, 2, 0.4)]
    events = room(75, bodies, "subjects.max=4", radar=RF)
    assert subjects(events) == {0, 1, 2}
    for body in bodies:
        assert_rates(at(events, body.range_m), body.patient["heart_rate"], body.patient["breath_rate"], 25, 43)
    assert alerts(events) == alerts(at(events, 1.6)) == [("breathing_pause", True)]


@pytest.mark.parametrize("second_heart", [85, 66])
def test_people_who_breathe_in_step_stay_two(second_heart):
    first, second = person(1.0, 66, 15), person(1.9, second_heart, 15, seed=1, strength=0.5)
    t = np.arange(int(50 * RATE)) / RATE
    reflectors = []
    for body in (first, second):
        body.patient["pauses"] = "0-99"
        range_m, strength = body.reflector(50)
        reflectors.append((range_m - 0.002 * np.sin(2 * np.pi * t / 4), strength))
    events = room(50, [], "subjects.max=3", extra=reflectors)
    assert subjects(events) == {0, 1}
    assert_rates(at(events, 1.0), 66, 15)
    assert_rates(at(events, 1.9), second_heart, 15)


@pytest.mark.parametrize("strength", [0.7, 0.1, 0.01])
def test_a_reflection_is_no_second_person(strength):
    events = room(60, [person(1.0, 66, 13), person(1.83, 66, 13, strength=strength)], "subjects.max=3")
    assert subjects(events) == {0}
    assert_rates(at(events, 1.0), 66, 13)


def test_a_neighbours_reflection_does_not_hide_a_pause():
    neighbour = {"heart": 60, "breath": 12}
    bodies = [person(1.0, **neighbour, strength=2), person(1.9, **neighbour, strength=0.1)]
    events = room(90, [*bodies, person(1.9, 84, 18, seed=1, pauses="35-99")], "subjects.max=2")
    sleeper = at(events, 1.9)
    assert alerts(sleeper) == [("breathing_pause", True)]
    assert np.isnan(values(sleeper, "breath_rate", 45)).all()
    assert not (np.abs(values(sleeper, "heart_rate") - 84) > 5).any()


@pytest.mark.parametrize("seed", range(3))
def test_people_at_one_distance_get_no_numbers(seed):
    bodies = [person(1.3, 62, 12, seed), person(1.32, 88, 19, seed + 10, strength=0.9)]
    events = room(60, bodies, "subjects.max=2")
    assert not claims(events)
    assert "not_separable" in reasons(events, "heart_rate", 30) & reasons(events, "breath_rate", 30)


def test_a_subject_who_returns_keeps_their_number():
    bodies = [person(1.0, 60, 12, absences="25-65"), person(1.9, 84, 18, seed=1, strength=0.5)]
    events = room(105, bodies, "subjects.max=3")
    assert subjects(events) == {0, 1}
    assert alerts(at(events, 1.0)) == alerts(events) == [("bed_exit", True), ("bed_exit", False)]
    assert_rates(at(events, 1.0), 60, 12, 95)
    assert_rates(at(events, 1.9), 84, 18, 20)


def test_a_real_reflection_is_no_second_person(shared):
    from scipy.io import loadmat

    frames = loadmat(shared / "data/uwb-breath/x4-rf.mat")["Data_Matrix"]
    pipeline = Pipeline(
        Stream("frames", 25.0426, first_bin_m=0.495, bin_spacing_m=0.00643), load_settings(None, ["subjects.max=3"])
    )
    events = pipeline.process(frames)
    assert subjects(events) == {0}
    # Until then, this person's change from 21 to 14 breaths a minute may as well be two people.
    assert np.isfinite(values(at(events, 1.75), "breath_rate", 75)).all()
    assert pipeline.first_track.echo.carrier_hz == pytest.approx(7.29e9, rel=0.1)


@pytest.mark.parametrize(
    ("stream", "setting", "cure"),
    [
        (Stream("quadrature", 100), "subjects.max=2", "subjects.max = 1"),
        (Stream("displacement", 100), "subjects.far_m=2", "Remove"),
        (Stream("frames", 40), "subjects.near_m=1", "--bin-spacing"),
    ],
)
def test_settings_that_need_a_range_say_so(stream, setting, cure):
    with pytest.raises(InputError, match=cure):
        Pipeline(stream, load_settings(None, [setting]))
