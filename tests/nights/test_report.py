import json
import re

import numpy as np
import pytest
from helpers import ROOT, cli, play, scene

from vitalradar import Stream
from vitalradar.events import Alert, BreathRate, HeartRate, Hrv, Presence
from vitalradar.nights.collecting import nights_of
from vitalradar.nights.pages import report
from vitalradar.nights.pauses import raised_in


def test_a_report_tells_the_night(tmp_path):
    night = scene(200, pauses="40-70", movements="100-108", absences="150-999")
    np.savetxt(path := tmp_path / "<img src=x>.usvs", night.rows)
    assert cli("report", path, "--unit=mm").returncode == 0
    html = path.with_suffix(".html").read_text()
    tiles = dict(re.findall(r"<span>([^<]+)</span><b[^>]*>([^<]+)", html))
    assert (tiles["Heart rate"], tiles["Breathing rate"], tiles["Breathing pauses"], tiles["Movements"]) == (
        "68",
        "14",
        "1",
        "2",
    )
    assert tiles["Time in bed"].startswith("2 min")
    assert re.findall(r"<td>([a-z ]+?)(?: of 3\d s)?</td><td><span", html) == ["breathing pause", "bed exit"]
    assert not re.search(r"<img|<script|https?:|src=\"|url\(", html)


def test_a_restless_eight_hours_stay_small():
    def events():
        random = np.random.default_rng(0)
        for t in range(1, 8 * 3600 + 1):
            yield Presence(t=t, state=("still", "moving")[t % 2])
            raised = t - 1 + t % 2
            episode = {"name": "bed_exit", "kind": "physiological", "priority": "medium", "id": str(raised)}
            yield Alert(t=t, active=t == raised, raised=raised, **episode)
            yield Hrv(t=t, rmssd_ms=30.0, sdnn_ms=30.0, intervals=50)
            for kind in (HeartRate, BreathRate):
                value, reason = (random.uniform(10, 99), None) if t % 3 else (None, "breathing_pause")
                yield kind(t=t, value=value, reason=reason, confidence=0.5, method="fused")

    assert len(report("night", nights_of(events()), "fused", simulated=True, replayed=False)) < 5e6


def test_the_bed_is_empty_from_the_exit_and_not_from_the_verdict():
    (night,) = nights_of(scene(120, absences="60-999").play())
    assert night.seconds.spans("empty")[0][0] == pytest.approx(60, abs=3)


def test_no_pause_is_shorter_than_its_alert_or_its_table_says(shared):
    rows = np.load(shared / "data/nights/a01.npy")
    (case,) = (c for c in json.loads((shared / "data/cases.json").read_text())["apnea-nights"] if "a01" in c["file"])
    rate_hz = float(re.search(r"--rate[= ](\S+)", " ".join(case["args"]))[1])
    (night,) = nights_of(play(Stream("displacement", rate_hz), rows[: round(3600 * rate_hz)].astype(float)))
    alerted = [pause.seconds for pause in night.pauses if any(raised_in(alert, pause) for alert in night.alerts)]
    assert min(pause.seconds for pause in night.pauses) >= 10
    assert min(alerted) >= 20


def test_a_report_is_named_as_what_it_is(tmp_path):
    done = cli("report", ROOT / "tests/released", "-o", tmp_path / "x.pdf")
    assert (done.returncode, "print that from a browser" in done.stderr, list(tmp_path.iterdir())) == (2, True, [])
    assert cli("report", ROOT / "tests/released", "--set=bed=Jürgen/👩\u200d⚕️", cwd=tmp_path).returncode == 0
    assert [path.name.partition("-")[0] for path in tmp_path.iterdir()] == ["Jürgen_👩\u200d⚕️"]


def test_a_pause_does_not_grow_while_its_events_are_lost():
    events = scene(200, rate_hz=25, pauses="40-70").play()
    (pause,) = nights_of(event for event in events if not 55 < event.t < 180)[0].pauses
    assert (pause.seconds, pause.ended) == (pytest.approx(15, abs=4), False)
