import json

import numpy as np
import pytest
from helpers import cli, scene
from scipy.io import savemat

from vitalradar import InputError, Stream
from vitalradar.analysis.batch import Truth
from vitalradar.analysis.ecg import r_peaks
from vitalradar.analysis.reference import read_reference
from vitalradar.analysis.scoring import compare, figures, pool
from vitalradar.events import Alert, Beat, HeartRate, Pause

BEATS = np.cumsum(np.random.default_rng(0).uniform(0.55, 1.1, 45))


def ecg(beats, rate_hz, seconds, t_wave=0.3, noise=0.02):
    """P, Q, R, S and T as bell curves, with wander and hum."""
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    waves = [(-0.16, 0.025, 0.12), (-0.025, 0.008, -0.12), (0, 0.01, 1), (0.028, 0.009, -0.25), (0.2, 0.04, t_wave)]
    heart = sum(
        size * np.exp(-0.5 * ((t - beat - delay) / width) ** 2) for beat in beats for delay, width, size in waves
    )
    disturbance = 0.8 * np.sin(1.3 * t) + 0.1 * np.sin(2 * np.pi * 50 * t)
    return heart * (1 + 0.3 * np.sin(0.4 * t)) + disturbance + np.random.default_rng(0).normal(0, noise, len(t))


@pytest.mark.parametrize("rate_hz", [130, 500, 2000])
@pytest.mark.parametrize(
    ("gain", "t_wave", "noise"), [(1, 0.3, 0.02), (-300, 0.3, 0.02), (1, 0.9, 0.02), (1, 0.3, 0.06)]
)
def test_r_peaks(rate_hz, gain, t_wave, noise):
    found = r_peaks(gain * ecg(BEATS, rate_hz, BEATS[-1] + 0.6, t_wave, noise), rate_hz)
    assert found == pytest.approx(BEATS, abs=0.008)


@pytest.mark.parametrize("bpm", [30, 200])
def test_r_peaks_at_the_ends_of_the_range(bpm):
    beats = np.arange(0.5, 29.6, 60 / bpm)
    assert r_peaks(ecg(beats, 500, 30), 500) == pytest.approx(beats, abs=0.005)


@pytest.mark.parametrize("samples", [np.zeros(9000), np.random.default_rng(0).normal(size=9000)])
def test_no_r_peaks_without_an_ecg(samples):
    with pytest.raises(InputError, match="no QRS"):
        r_peaks(samples, 250)


def test_figures_worked_out_by_hand():
    readings = {12: 62.0, 13: 58.0, 14: 70.0, 15: 62.0}
    events = [HeartRate(t=t, value=readings.get(t), reason=None, confidence=1, method="") for t in range(1, 22)]
    # The truth has beats at 13 to 18 s in the scored span. One is missed, one is late and one is false.
    events += [Beat(t=21, at=at + 0.2, interval=None) for at in (13, 14, 15.03, 16, 16.5, 18)]
    comparison = compare(events, {"beats": np.arange(22.0)})
    result = figures(comparison)
    assert result["heart_rate"] == {
        "seconds": 10,
        "coverage": 0.4,
        "wrong": 0.1,
        "mae": 4.0,
        "bias": 3.0,
        "limits_of_agreement": [-6.865, 12.865],
    }
    assert result["beats"] == {"reference": 6, "reported": 6, "matched": 5, "f1": 0.8333, "interval_rmse_ms": 24.49}
    assert figures(pool([comparison, compare(events[:21], {"beats": np.arange(22.0)})]))["beats"]["f1"] == 0.5556


def times(values, pattern="{:.4f}"):
    return "".join(pattern.format(value) + "\n" for value in values)


@pytest.mark.parametrize(
    ("content", "options", "kind", "expected"),
    [
        (times(BEATS), {}, "beats", BEATS),
        ("Time\n" + times(BEATS).replace(".", ","), {"offset": 2}, "beats", BEATS + 2),
        ("beat_ms\n" + times(1000 * BEATS, "{:.1f}"), {}, "beats", BEATS),
        (times(5 * BEATS), {}, "breaths", 5 * BEATS),
        (times(2 * BEATS), {"kind": "breaths"}, "breaths", 2 * BEATS),
        (times(BEATS).replace("\n", " "), {}, "beats", BEATS),
        (times(ecg(BEATS, 250, BEATS[-1] + 0.5)), {"ecg_rate": 250}, "beats", BEATS),
        (
            "uptimeMs,ecg\n" + "".join(f"{4 * n},{v:.4f}\n" for n, v in enumerate(ecg(BEATS, 250, BEATS[-1] + 0.5))),
            {},
            "beats",
            BEATS,
        ),
    ],
    ids=lambda value: "",
)
def test_references(tmp_path, content, options, kind, expected):
    (path := tmp_path / "reference.txt").write_text(content)
    found = read_reference(path, Truth(**options), Stream("displacement", 100))
    assert list(found) == [kind]
    assert found[kind] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.txt", times(np.diff(BEATS)), "rising"),
        ("a.txt", times(1000 * BEATS), "in seconds"),
        ("a.csv", "ecg\n" + times(BEATS), "--ecg-rate"),
        ("a.csv", "a,b\n1.5,2\n3.5,1\n", "--ecg"),
        ("a.json", "[1, 2]", "no times"),
        ("a.json", '{"version": 2}', "newer"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_references(tmp_path, name, content, message):
    (path := tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_reference(path, Truth(), Stream("displacement", 100))


def test_an_ecg_inside_the_recording(tmp_path):
    recording = scene(30, "quadrature", 500.0)
    (i, q), beats = recording.rows.T, recording.truth["beats"] - 0.05
    savemat(
        tmp_path / "a.mat",
        {"radar_i": i, "radar_q": q, "fs_radar": 500, "tfm_ecg1": ecg(beats, 250, 30), "fs_ecg": 250},
    )
    columns = np.column_stack([np.arange(len(i)) / 500, i, q, ecg(beats, 500, 30)])
    np.savetxt(tmp_path / "b.csv", columns, "%.4f", ",", header="time,i,q,ECG", comments="")
    done = cli("evaluate", "a.mat", "b.csv", "--json", "--plot", "both.png", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert [file["beats"]["f1"] for file in result["files"]] == [1, 1]
    assert result["pooled"]["heart_rate"]["seconds"] == 2 * result["files"][0]["heart_rate"]["seconds"]
    assert result["pooled"]["heart_rate"]["mae"] < 0.3
    assert (tmp_path / "both.png").read_bytes().startswith(b"\x89PNG")


def test_a_table_against_simulated_truth(tmp_path):
    cli("simulate", "a.usvs", "--seconds", 45, cwd=tmp_path)
    table = cli("evaluate", "a.usvs", "--reference", "{}.truth.json", cwd=tmp_path).stdout
    assert table.count("100.0%") == 2
    assert "limits of agreement" in table
    shifted = cli("evaluate", "a.usvs", "--reference", "{}.truth.json", "--offset", 1000, cwd=tmp_path)
    assert (shifted.returncode, "--offset" in shifted.stderr) == (2, True)


def test_pauses_and_alerts_against_known_answers():
    events = [HeartRate(t=t, value=None, reason="starting", confidence=0, method="fused") for t in range(1, 1801)]
    events += [
        Pause(t=0, start=s, seconds=n, ended=e) for s, n, e in [(101, 12, False), (101, 26, True), (900, 11, True)]
    ]
    events += [Pause(t=0, start=1770, seconds=12, ended=False)]
    events += [
        Alert(t=120, name="breathing_pause", active=a, kind="physiological", priority="high", id="a", raised=120)
        for a in (True, False)
    ]
    breaths = np.concatenate([np.arange(0, 100, 4), np.arange(130, 500, 4), np.arange(520, 1770, 4)])
    result = figures(compare(events, {"breaths": breaths, "pauses": np.array([[1771, 9999.0]])}))
    assert result["pauses"] == {
        "reference": 3,
        "reported": 3,
        "found": 2,
        "false": 1,
        "start_mae_s": 1,
        "length_mae_s": 2.5,
    }
    assert result["alerts"]["names"] == {"breathing_pause": 1}
    assert (result["alerts"]["high_per_hour"], result["alerts"]["low_per_hour"]) == (2, 0)


def test_pauses_as_the_only_reference(tmp_path):
    np.savetxt(recording := tmp_path / "night.usvs", scene(90, rate_hz=8.0, pauses="40-70").rows)
    (reference := tmp_path / "stops.json").write_text('{"pauses": [[38, 70]]}')
    table = cli("evaluate", recording, "--rate=8", "--reference", reference).stdout.splitlines()
    assert table[1].split()[1:5] == ["1", "1", "1", "0"]
    assert table[4].split()[2:4] == ["1", "40.0"]
    drawn = cli("evaluate", recording, "--rate=8", "--reference", reference, "--plot", tmp_path / "a.png")
    assert "only pauses" in drawn.stderr
    reference.write_text('{"pauses": [70, 38]}')
    assert "pairs of a start and a later end" in cli("evaluate", recording, "--rate=8", "--reference", reference).stderr
