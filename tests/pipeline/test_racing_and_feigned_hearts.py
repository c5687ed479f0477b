"""Hearts that race or keep a pattern, and rhythms that are no heart's. The seeds are none that training draws."""

import numpy as np
import pytest
from helpers import alerts, of, play, scene, values

from vitalradar.analysis.scoring import compare
from vitalradar.settings import Simulator
from vitalradar.simulation.chance import Chance
from vitalradar.simulation.hearts import Kind
from vitalradar.simulation.radar import SimulatedRadar
from vitalradar.simulation.stranger import Stranger
from vitalradar.training import flaws

SECONDS, FIRST_SEED = 60, 2**31


def strangers(count, heart, per_minute, *, irregular=False):
    """The events of each, and rows of their true and their shown rate."""
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        settings = Simulator(heart_rate=per_minute, noise_mm=0.0005, seed=seed)
        radar = SimulatedRadar(settings, "displacement", 200.0, stranger=Stranger(SECONDS, True, heart, irregular))
        rows, truths = zip(*(radar.next_second() for _ in range(SECONDS)), strict=True)
        events = play(radar.stream, np.concatenate(rows))
        beats = np.concatenate([truth.beats for truth in truths])
        yield events, compare(events, {"beats": beats}).seconds["heart_rate"][:, 1:3]


def far_off(rates):
    return np.abs(rates[:, 1] / rates[:, 0] - 1) > 0.3


@pytest.mark.parametrize("irregular", [False, True])
def test_a_racing_heart_raises_the_alert_and_is_not_shown_as_calm(irregular):
    played, rates = zip(*strangers(10, Kind.RACING, 160, irregular=irregular), strict=True)
    racing = [np.median(each[:, 0]) > 140 for each in rates]  # some drop so many beats that they are below the limit
    raised = [("heart_rate_high", True) in alerts(events) for events in played]
    assert np.mean(np.compress(racing, raised)) >= 0.7
    assert far_off(np.concatenate(rates)).mean() < 0.01


def test_a_repeating_pattern_of_early_beats_has_a_rate():
    rates = np.concatenate([rates for _, rates in strangers(10, Kind.COUPLED, 72)])
    assert np.isfinite(rates[:, 1]).mean() > 0.6
    assert far_off(rates).mean() < 0.02


@pytest.mark.parametrize("rate_hz", [25.0, 100.0])
def test_the_heart_shows_beside_the_probe_of_a_cpap_machine(rate_hz):
    recording = scene(110, rate_hz=rate_hz, pauses="30-999")
    t = np.arange(len(recording.rows)) / rate_hz
    recording.rows[:, 0] += 0.08 * np.sin(2 * np.pi * 4 * t) * (t > 38)
    events = recording.play()
    assert alerts(events) == [("breathing_pause", True)]
    assert np.mean(np.abs(values(events, "heart_rate", 50) - 68) < 5) > 0.8


@pytest.mark.parametrize("flaw", ["jerks", "machine_tone", "bursts"])
def test_a_body_in_arrest_gets_no_rate_from_what_shakes_it_or_its_radar(flaw):
    for seed in range(FIRST_SEED, FIRST_SEED + 4):
        recording = scene(SECONDS, arrests="0-99", noise_mm=0.005, seed=seed)
        chance = Chance(np.random.default_rng(seed), 100.0, SECONDS)
        shape = getattr(flaws, flaw)(chance)
        recording.rows[:, 0] += 0.005 * (shape - 1) * chance.normal(size=len(shape)) if flaw == "bursts" else shape
        assert [event.value for event in of(recording.play(), "heart_rate") if event.value] == []
