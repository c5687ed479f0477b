"""Bodies of several patches, whose echoes change."""

import numpy as np
import pytest
from helpers import alerts, of, scene, values

from benchmarks.stories import ENDINGS, random_story
from vitalradar import InputError, Pipeline
from vitalradar.settings import Simulator
from vitalradar.simulation.radar import SimulatedRadar
from vitalradar.simulation.stranger import Stranger

KINDS = [("frames", 20.0), ("quadrature", 50.0), ("displacement", 25.0)]


def test_a_turn_and_a_tug_change_the_echo():
    radar = scene(1, "quadrature", 50.0, patches=4, movements="5-9", tugs="12-13").radar
    strengths = np.array([radar.next_second()[1].patches.strength[:, 0] for _ in range(15)])
    assert strengths[3] == pytest.approx(strengths[0])
    assert np.abs(strengths[9] / strengths[3] - 1).max() > 0.2
    assert strengths[14] == pytest.approx(0.35 * strengths[9])


def test_a_visitor_comes_at_the_stated_second():
    radar = scene(1, "frames", 20.0, others="2:80:18:10").radar
    echoes = [(radar.next_second(), radar.truth_of_others[0].echo.mean())[1] for _ in range(14)]
    assert (max(echoes[:9]), echoes[-1]) == (0, 1)
    with pytest.raises(InputError, match="METRES:HEART:BREATHING"):
        scene(1, "frames", 20.0, others="2:80:18:soon")


def test_a_story_follows_from_its_seed():
    assert random_story(3, 900) == random_story(3, 900) != random_story(4, 900)
    assert {random_story(seed, 900).ending for seed in range(20)} == set(ENDINGS)


@pytest.mark.parametrize(("kind", "rate_hz"), KINDS)
def test_turns_tugs_and_restlessness_raise_nothing_and_a_stop_does(kind, rate_hz):
    story = {"movements": "30-36", "tugs": "60-62", "restless": "90-130", "pauses": "170-999"}
    events = scene(200, kind, rate_hz, patches=4, **story).play()
    (raised,) = (alert for alert in of(events, "alert") if alert.priority != "low")
    assert (raised.name, raised.t) == ("breathing_pause", pytest.approx(189, abs=4))
    assert values(events, "breath_rate", 162, 165) == pytest.approx(14, abs=1.5)


@pytest.mark.parametrize(("kind", "rate_hz"), KINDS)
def test_walking_away_is_an_exit_that_dates_from_the_movement(kind, rate_hz):
    events = scene(75, kind, rate_hz, patches=4, walk_m=1.5, absences="35-999").play()
    assert alerts(events) == [("bed_exit", True)]
    assert of(events, "presence")[-1].since == pytest.approx(35, abs=2)


def test_strangers_differ_and_tell_the_truth_about_their_beats():
    def second_of(seed, **story):
        radar = SimulatedRadar(
            Simulator(seed=seed, heart_rate=60, **story), "displacement", 50.0, stranger=Stranger(30)
        )
        seconds = [radar.next_second()[1] for _ in range(30)]
        return np.concatenate([each.chest_mm for each in seconds]), [at for each in seconds for at in each.beats]

    (one, beats_s), (other, _) = second_of(1, arrests="20-99"), second_of(2)
    assert np.diff(beats_s).mean() == pytest.approx(1, abs=0.1)
    assert 18.5 < beats_s[-1] < 20
    assert abs(np.ptp(one) - np.ptp(other)) > 0.3


def test_an_exit_amid_restlessness_is_told_by_the_echo_that_goes():
    events = scene(125, "frames", 20.0, patches=4, restless="25-80", absences="86-999").play()
    assert alerts(events) == [("bed_exit", True)]


def test_a_phase_that_cannot_follow_the_body_still_shows_the_exit():
    patient = Simulator(patches=6, breath_rate=22, absences="30-999", seed=0)
    radar = SimulatedRadar(patient, "displacement", 16, 60e9, stranger=Stranger(65))
    assert alerts(Pipeline(radar.stream).process(radar.record(65))) == [("bed_exit", True)]


def test_a_fan_that_is_left_behind_is_not_the_heart_of_who_has_gone():
    """At a fifth of the sample rate, all its harmonics fall on those of 193 beats a minute."""
    patient = Simulator(patches=4, absences="30-999", fan_echo=0.03, fan_hz=3.21, seed=1)
    radar = SimulatedRadar(patient, "displacement", 16, 60e9)
    rates = [e.value for e in of(Pipeline(radar.stream).process(radar.record(55)), "heart_rate") if e.value]
    assert rates == pytest.approx([68] * len(rates), abs=4) and len(rates) > 15
