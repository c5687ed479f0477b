"""Beds that sink, rise and rock, and the property that no long stop goes unheard."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, alerts, of, scene, values, watch

unheard_seconds = runpy.run_path(str(ROOT / "benchmarks/unheard.py"))["unheard_seconds"]


@pytest.mark.parametrize("seed", range(40))
def test_an_audible_alert_stands_after_150_s_without_a_breath(seed):
    assert unheard_seconds(seed) == []


@pytest.mark.parametrize("source", ["iq", "frames", "slow"])
@pytest.mark.parametrize("pace", [1, -1])
def test_a_stop_on_a_sinking_mattress(source, pace):
    _, events = watch(source, 110, pauses="60-999", drifts="40-999", drift_mm_per_s=pace)
    assert alerts(events) == [("breathing_pause", True)]
    assert of(events, "alert")[0].t < 90


@pytest.mark.parametrize("pace", [10, -10])
def test_a_chest_is_followed_while_a_motor_raises_the_bed(pace):
    _, events = watch("frames", 130, drifts="50-80", drift_mm_per_s=pace)
    assert alerts(events) == []
    assert abs(of(events, "breath_rate")[-1].range_m - 1.2) == pytest.approx(0.3, abs=0.08)
    assert values(events, "breath_rate", 115) == pytest.approx(14, abs=1)


def test_breathing_goes_on_being_seen_after_a_cot_has_rocked():
    _, events = watch("iq", 260, rockings="60-170", rocking_mm=14)
    assert not [alert for alert in of(events, "alert") if alert.priority == "high"]
    assert values(events, "breath_rate", 220) == pytest.approx(14, abs=1)


def test_a_motor_does_not_pass_for_the_breathing_that_has_stopped():
    _, events = watch("iq", 230, pauses="80-999", rockings="90-999", rocking_mm=12)
    raised = [alert for alert in of(events, "alert") if alert.active and alert.priority != "low"][-1]
    assert (raised.name, max(raised.evidence.rejected, key=raised.evidence.rejected.get)) == (
        "breathing_unmeasured",
        "machine",
    )
    assert raised.t <= 80 + 130


def test_a_lost_heartbeat_is_audible_where_the_only_rhythm_is_as_steady_as_a_machines():
    def lost(variability):
        events = scene(130, "quadrature", arrests="70-999", breath_variability=variability, sighs_per_hour=0).play()
        return [alert.priority for alert in of(events, "alert") if alert.name == "heartbeat_lost"][-1]

    assert (lost(0), lost(0.08)) == ("medium", "low")


def test_coughs_do_not_raise_the_usual_depth():
    recording = scene(200, rate_hz=25.0)
    t = np.arange(len(recording.rows)) / 25
    recording.rows[:, 0] += sum(14 * np.exp(-(((t - at) / 0.25) ** 2)) for at in np.arange(60, 100, 1.7))
    events = recording.play()
    assert "breathing_pause" not in dict(alerts(events))
    assert values(events, "breath_rate", 140) == pytest.approx(14, abs=1)
