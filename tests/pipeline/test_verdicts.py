"""The cycle finder on known shapes, and each row of the table of verdicts."""

import re

import numpy as np
import pytest
from helpers import ROOT, of, play

from vitalradar import Stream
from vitalradar.pipeline.chest.motion import FrontEnd
from vitalradar.pipeline.detection.breath.chest import Chest
from vitalradar.pipeline.detection.breath.cycles import CycleFinder
from vitalradar.pipeline.judgement.baseline import Baseline
from vitalradar.pipeline.judgement.verdicts import TABLE, Case, Verdict, verdict_on
from vitalradar.pipeline.observations import Cycle

RATE, T = 24, np.arange(120 * 24) / 24
STREAM = Stream("displacement", RATE, unit="mm")
BREATHS_MM = 4 * np.sin(np.pi * T / 4) ** 4  # they peak at 2 s, 6 s and so on


def cycles_of(chest_mm):
    front, chest = FrontEnd(STREAM), Chest(RATE)
    finder, found = CycleFinder(chest, 1.0), []
    for second, rows in enumerate(np.split(chest_mm[:, None], len(chest_mm) // RATE), 1):
        chest.push(front.process(rows))
        found += finder.find(second)
    return [cycle for cycle in found if cycle.peak_s > 89]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("drift_mm_per_s", [0, 0.3, -1, 5])
def test_a_cycle_has_its_time_and_size_whatever_the_sign_and_the_drift(sign, drift_mm_per_s):
    cycles = cycles_of(sign * BREATHS_MM + drift_mm_per_s * T)
    assert [cycle.peak_s for cycle in cycles][:7] == pytest.approx(np.arange(90, 118, 4), abs=0.2)
    assert [cycle.mm for cycle in cycles] == pytest.approx([3.6] * len(cycles), abs=0.4)  # smoothing takes some
    assert cycles[-1].run_length > 8


@pytest.mark.parametrize("drift_mm_per_s", [0.2, 1, -3])
def test_a_drift_has_no_size(drift_mm_per_s):
    noise = np.random.default_rng(0).normal(0, 0.01, len(T))
    assert max((cycle.mm for cycle in cycles_of(drift_mm_per_s * T + noise)), default=0) < 0.1


def cycle(mm=4.0, length_s=3.0, peak_s=200.0, **more):
    return Cycle(peak_s - length_s / 2, peak_s, peak_s + length_s / 2, mm, mm, 0.05)._replace(**more)


def sleeper():
    baseline = Baseline()
    for n in range(40):
        baseline.add(cycle(peak_s=4.0 * n, interval_s=4.0, run_length=n + 1, jitter=0.06), 4.0)
    return baseline


def turned():
    (baseline := sleeper()).doubt_depth(190)
    return baseline


RUN = {"interval_s": 4.0, "run_length": 8}
CASES = [
    ("hidden", Case(cycle(hidden=True), sleeper())),
    ("pulse", Case(cycle(0.6, 0.7), sleeper(), heart_rate=62)),
    ("pulse", Case(cycle(0.6, 0.7), sleeper())),
    ("pulse", Case(cycle(0.5, 0.8, interval_s=1.1, run_length=8), turned(), heart_rate=110)),
    ("noise", Case(cycle(0.2), Baseline())),
    ("faded", Case(cycle(0.35, **RUN), sleeper())),
    ("machine", Case(cycle(12, 1.1, interval_s=1.5, run_length=12, jitter=0.003), sleeper(), heart_rate=120)),
    ("twitch", Case(cycle(8, 0.9), sleeper(), heart_rate=62)),
    ("twitch", Case(cycle(6, 1.4, interval_s=13.0, run_length=3), sleeper(), stopped=True)),
    ("breath", Case(cycle(1.5), sleeper())),
    ("breath", Case(cycle(3, 0.6, interval_s=0.8, run_length=6), sleeper(), heart_rate=140)),
    ("shallow_breath", Case(cycle(1.0, **RUN), sleeper())),
    ("shallow_breath", Case(cycle(0.5, **RUN), turned())),
    ("doubtful", Case(cycle(0.5), turned())),
    ("too_small", Case(cycle(1.0), sleeper())),
    ("too_small", Case(cycle(0.5, **RUN), sleeper())),
    ("too_small", Case(cycle(2.0, 4.4), sleeper(), stopped=True)),
    ("breath", Case(cycle(2.0), sleeper(), stopped=True)),
    ("too_small", Case(cycle(1.0, **RUN), sleeper(), mirrored=True)),
]


@pytest.mark.parametrize(("verdict", "case"), CASES)
def test_a_case_of_each_verdict(verdict, case):
    assert verdict_on(case) == verdict


def test_the_manual_has_the_same_table():
    manual = (ROOT / "docs/alerts.md").read_text().partition("| Verdict |")[2].partition("\n\n")[0]
    assert re.findall(r"^\| `(\w+)` \|", manual, re.MULTILINE) == [verdict for verdict, _ in TABLE] == list(Verdict)
    assert {verdict for verdict, _ in CASES} == set(Verdict)


def test_the_events_the_rate_and_the_pause_are_read_off_one_list():
    events = play(STREAM, np.concatenate([BREATHS_MM, np.random.default_rng(0).normal(0, 0.01, 30 * RATE)]))
    breaths, (alert,) = of(events, "breath"), of(events, "alert")
    assert alert.evidence.last_breath == breaths[-1].at == pytest.approx(118, abs=0.2)
    assert of(events, "pause")[0].start == pytest.approx(119, abs=0.5)
    assert of(events, "breath_rate", 55, 55)[0].value == pytest.approx(60 / breaths[-2].interval, abs=0.1)
