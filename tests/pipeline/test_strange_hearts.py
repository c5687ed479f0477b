"""Hearts that are not regular, pulses of odd shapes, and the things that pass for them."""

import json
from itertools import pairwise

import numpy as np
import pytest
from helpers import alerts, claims, of, play, scene, values

from vitalradar import Replay, Stream, load_settings
from vitalradar.pipeline.detection.heart.belief import Estimate
from vitalradar.pipeline.detection.heart.gate import Gate
from vitalradar.pipeline.detection.readings import is_jump
from vitalradar.settings import Simulator
from vitalradar.simulation.radar import SimulatedRadar
from vitalradar.simulation.stranger import Stranger

RHYTHMS = {
    "bigeminy": {"early_beats": 1},
    "slow bigeminy": {"early_beats": 1, "heart_rate": 56},
    "early beats": {"early_beats": 0.3, "heart_rate": 80},
    "fibrillation": {"fibrillation": 0.2, "heart_rate": 85},
    "fast fibrillation": {"fibrillation": 0.18, "heart_rate": 120},
    "sinus pauses": {"dropped_beats": 0.15},
}


def is_uneven(intervals_s):
    """One jump is a change of rate. An early or a dropped beat makes two at least."""
    return sum(is_jump(*pair) for pair in pairwise(intervals_s)) > 1


def gross(events, per_minute):
    return np.sum(np.abs(values(events, "heart_rate") / per_minute - 1) > 0.3)


@pytest.mark.parametrize("rhythm", RHYTHMS)
def test_an_irregular_heart_is_counted_and_called_irregular(rhythm):
    recording = scene(62, "quadrature", 200.0, **RHYTHMS[rhythm])
    events, result = recording.play(), recording.figures()
    assert result["heart_rate"]["coverage"] > 0.8
    assert result["heart_rate"]["wrong"] < 0.1  # a beat that ends a pause shows a third of a second late
    assert result["beats"]["f1"] > 0.9
    beats = recording.truth["beats"]
    # A beat is announced up to 2.5 s late.
    uneven = [e for e in of(events, "heart_rate", 20) if is_uneven(np.diff(beats[abs(e.t - 8.5 - beats) < 6]))]
    verdicts = [event.irregular for event in uneven if event.value]
    assert len(verdicts) > 20
    assert False not in verdicts
    assert verdicts.count(True) > 0.8 * len(verdicts)
    assert [event.rmssd_ms for event in of(events, "hrv")] == [None, None]
    assert alerts(events) == []


def test_a_regular_heart_is_called_regular_and_a_missing_one_nothing():
    events = scene(50, variability=0.04, arrests="35-99").play()
    assert {event.irregular for event in of(events, "heart_rate", 18, 35)} == {False}
    assert {event.irregular for event in of(events, "heart_rate") if event.value is None} == {None}


@pytest.mark.parametrize("seed", [1, 2])
def test_faint_beats_that_slip_are_not_called_irregular(seed):
    events = scene(90, noise_mm=0.28, variability=0.045, seed=seed).play()
    assert {event.irregular for event in of(events, "heart_rate")} == {False, None}


def test_one_early_beat_does_not_count_as_variability():
    recording = scene(90, "quadrature", 200.0, early_beats=0.012, seed=3)
    intervals = np.diff(recording.truth["beats"])
    (early_s,) = recording.truth["beats"][1:][intervals < 0.65]
    assert 32 < early_s < 70
    events = recording.play()
    assert of(events, "heart_rate", early_s + 6)[0].irregular is True
    assert of(events, "hrv")[-1].rmssd_ms == pytest.approx(1000 * 60 / 68 * 0.02 * 1.8, rel=0.25)


@pytest.mark.parametrize(("heart", "size"), [(60, 0.8), (75, 0.9), (95, 0.7)])
def test_two_humps_are_one_beat(heart, size):
    events = scene(45, rate_hz=36.0, heart_rate=heart, second_hump=size).play()
    assert gross(events, heart) == 0
    assert np.isfinite(values(events, "heart_rate", 15)).mean() > 0.7


@pytest.mark.parametrize("trouble", [{"tremor_mm": 0.3}, {"tremor_mm": 0.3, "tremor_hz": 4.2}, {"fan_echo": 0.05}])
@pytest.mark.parametrize(("rate_hz", "coverage"), [(250.0, 0.8), (25.0, 0)])
def test_a_tremor_or_a_fan_is_no_fast_heart(trouble, rate_hz, coverage):
    events = scene(45, "quadrature", rate_hz, heart_rate=66, **trouble).play()
    assert gross(events, 66) == 0
    assert np.isfinite(values(events, "heart_rate", 15)).mean() >= coverage
    assert alerts(events) == []


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize(("fan_hz", "pauses"), [(2.7, ""), (3.3, "20-99")])
def test_a_ceiling_fan_beside_a_faint_heart_is_no_racing_one(fan_hz, pauses, seed):
    room = Simulator(heart_rate=58, patches=4, pauses=pauses, fan_echo=0.08, fan_hz=fan_hz, seed=seed)
    radar = SimulatedRadar(room, "quadrature", 200.0, stranger=Stranger(60))
    events = play(radar.stream, radar.record(60))
    assert not (values(events, "heart_rate") > 140).any()
    assert ("heart_rate_high", True) not in alerts(events)


@pytest.mark.parametrize("swivel_s", [0, 7, 11])
@pytest.mark.parametrize("fan_hz", [3, 47])
def test_a_fan_in_an_empty_room_has_no_heart(fan_hz, swivel_s):
    room = scene(70, "quadrature", 200.0, absences="0-99", fan_echo=0.05, fan_hz=fan_hz, fan_swivel_s=swivel_s)
    assert [event for event in claims(room.play()) if event.type in ("heart_rate", "beat", "hrv")] == []


def test_real_beats_keep_their_time_where_i_and_q_draw_no_arc(shared):
    case = json.loads((shared / "data/cases.json").read_text())["cw-ecg"][0]
    events = Replay(shared / "data" / case["file"], load_settings(None, ["source.rate=2000", "source.columns=i,q"]))
    found_s, true_s = np.array([beat.at for beat in of(events, "beat", 10)]), np.array(case["beats"])
    errors_s = found_s - true_s[np.abs(found_s[:, None] - true_s).argmin(axis=1)]
    assert len(errors_s) > 25
    assert np.diff(errors_s[np.abs(errors_s) < 0.1]).std() < 0.017  # with the waves in the fit, it is 0.022


def test_a_faint_heart_has_a_rate_but_no_variability():
    events = scene(60, rate_hz=25.0, noise_mm=0.18).play()
    assert np.isfinite(values(events, "heart_rate", 25)).mean() > 0.7
    assert np.nanmax(np.abs(values(events, "heart_rate") - 68)) < 5
    assert [event.rmssd_ms for event in of(events, "hrv")] == [None, None]


@pytest.mark.parametrize("disturbance", ["twitch", "gap"])
def test_the_rate_is_back_at_once_after_a_short_disturbance(disturbance):
    recording = scene(40, "quadrature", 100.0, movements="25-26" * (disturbance == "twitch"))
    if disturbance == "gap":
        recording.rows[recording.span(25.2, 26.5)] = np.nan
    events = recording.play()
    assert np.isnan(values(events, "heart_rate", 26, 26)).all()
    assert values(events, "heart_rate", 30) == pytest.approx(68, abs=2.5)
    assert not [beat for beat in of(events, "beat") if 25.2 < beat.at < 26]


def test_the_rate_ends_soon_after_the_last_beat():
    events = scene(45, "quadrature", 200.0, arrests="30-99").play()
    assert np.isnan(values(events, "heart_rate", 35)).all()
    assert max(beat.at for beat in of(events, "beat")) < 30.2


def test_a_heart_that_one_range_bin_shows_is_found_among_those_that_sway():
    radar = SimulatedRadar(Simulator(noise_mm=0.002), "displacement", 20.0)
    random, chest_mm = np.random.default_rng(0), radar.record(60)[:, 0]
    breathing_mm = SimulatedRadar(Simulator(noise_mm=0.002, arrests="0-99"), "displacement", 20.0).record(60)[:, 0]
    belly_mm = breathing_mm + 0.1 * random.normal(size=1200).cumsum()
    frames = 0.002 * random.normal(size=(1200, 24, 2)) @ [1, 1j]
    frames[:, 10:12] += np.exp(2.5j * belly_mm)[:, None]
    frames[:, 13:15] += 0.3 * np.exp(2.5j * chest_mm)[:, None]
    stream = Stream("frames", 20.0, carrier_hz=60e9, first_bin_m=0.4, bin_spacing_m=0.04)
    events = play(stream, frames)
    rates = values(events, "heart_rate", 25)
    assert np.isfinite(rates).mean() > 0.7
    assert np.nanmax(np.abs(rates - 68)) < 4
    assert len(of(events, "beat", 25)) < 10  # the strongest mix of the bins does not show them


def opened(per_minute):
    gate, clear = Gate(), Estimate(per_minute, 0.95, 0.01, 0)
    assert [gate.opens(clear, None, strict=False) for _ in range(3)] == [False, False, True]
    return gate


@pytest.mark.parametrize(
    ("runner_up", "none", "given"), [(0.07, 0.1, True), (0.3, 0.1, False), (0.07, 0, False), (0.03, 0.35, False)]
)
def test_a_rate_goes_on_through_a_faint_spell_but_not_if_it_may_be_a_beat_off_or_have_ceased(runner_up, none, given):
    assert opened(70).opens(Estimate(72, 0.58, runner_up, none), 70, strict=False) == given


@pytest.mark.parametrize(("rates", "first_s"), [([70] * 9, 5), ([70, 70, 120] + [70] * 6, 8), ([170] * 9, None)])
def test_a_faint_rate_begins_once_it_has_held_and_is_not_as_fast_as_a_fan(rates, first_s):
    gate = Gate()
    given = [gate.opens(Estimate(rate, 0.8, 0.02, 0.05), None, strict=False) for rate in rates]
    assert (given.index(True) + 1 if any(given) else None) == first_s


@pytest.mark.parametrize(("per_minute", "beating"), [(55, True), (210, False)])
def test_what_is_far_slower_than_the_last_rate_is_a_sign_of_life_and_what_is_far_faster_is_not(per_minute, beating):
    gate = Gate()
    assert not any(gate.opens(Estimate(per_minute, 0.95, 0.01, 0.01), 130, strict=False) for _ in range(20))
    assert gate.beating == beating


@pytest.mark.parametrize(("rival", "outnumbered"), [(0.35, False), (0, True)])
def test_no_rate_goes_on_beside_its_double_or_against_the_beats(rival, outnumbered):
    estimate = Estimate(80, 0.95 - rival, 0, 0, rival)
    assert not opened(80).opens(estimate, 80, strict=False, outnumbered=outnumbered)


@pytest.mark.parametrize(("per_minute", "rival", "given"), [(85, 0.1, True), (170, 0.1, False), (170, 0.02, True)])
def test_a_racing_rate_needs_more_certainty_that_it_is_not_a_calm_hearts_double(per_minute, rival, given):
    gate = opened(per_minute)
    assert gate.opens(Estimate(per_minute, 0.95 - rival, 0, 0, rival), per_minute, strict=False) == given
    assert gate.beating
