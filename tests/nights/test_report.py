import re

import numpy as np
from helpers import cli, scene

from vitalradar.events import Alert, BreathRate, HeartRate, Hrv, Presence
from vitalradar.nights.collecting import nights_of
from vitalradar.nights.report import page


def test_a_report_tells_the_night(tmp_path):
    night = scene(200, pauses="40-70", movements="100-108", absences="150-999")
    np.savetxt(path := tmp_path / "<img src=x>.usvs", night.rows)
    assert cli("report", path, "--unit=mm").returncode == 0
    html = path.with_suffix(".html").read_text()
    tiles = dict(re.findall(r"<span>([^<]+)</span><b>([^<]+)", html))
    assert (tiles["Heart rate"], tiles["Breathing rate"], tiles["Breathing pauses"], tiles["Movements"]) == (
        "68 ",
        "14 ",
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
            yield Alert(t=t, name="bed_exit", active=t % 2 == 1, kind="physiological", priority="medium")
            yield Hrv(t=t, rmssd_ms=30.0, sdnn_ms=30.0, intervals=50)
            for kind in (HeartRate, BreathRate):
                value, reason = (random.uniform(10, 99), None) if t % 3 else (None, "breathing_pause")
                yield kind(t=t, value=value, reason=reason, confidence=0.5, method="fused")

    assert len(page("night", nights_of(events()), "fused", simulated=True, replayed=False)) < 5e6
