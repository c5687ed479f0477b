"""A researcher's path: an own method, data frames, a mixed batch, and baselines that know their flags."""

import csv
import json
import os
import pty
import re
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import ROOT, cli, of, scene

import vitalradar
from vitalradar import InputError
from vitalradar.analysis.cores import outcomes
from vitalradar.analysis.scoring import compare, figures
from vitalradar.cli.playing import progress_bar

MANUAL = (ROOT / "docs/python.md").read_text().partition("## Your own method")[2]
ENTRY_POINT, METHOD = (re.search(rf"```{kind}\n(.*?)```", MANUAL, re.DOTALL)[1] for kind in ("toml", "python"))
CHAIN = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
METRONOME = """
class Metronome:
    finds_breaths = True
    __init__ = push = lambda *_: None

    def read(self):
        times = [np.nan, 1e9, *np.arange(0, 99, 4)]
        return Reading(beats=np.arange(99)), Reading(15, 1, breaths=times)

class Unflagged(Metronome):
    finds_breaths = False
"""
COMPARISON = """
import json, vitalradar
figures = vitalradar.evaluate("sine.usvs", "beats.txt", methods=["fused", "welch"]).figures
print(json.dumps({method: found["pooled"]["heart_rate"] for method, found in figures.items()}))
"""


@pytest.fixture
def sine(tmp_path):
    t = np.arange(4000) / 100
    noise = np.random.default_rng(0).normal(0, 0.01, len(t))
    np.savetxt(tmp_path / "sine.usvs", 4 * np.sin(1.5 * t) + 0.3 * np.sin(3 * np.pi * t) + noise)
    np.savetxt(tmp_path / "beats.txt", np.arange(0, 40, 2 / 3))
    return tmp_path


def test_an_installed_method_is_compared_with_the_default(sine):
    (package := sine / "package").mkdir()
    (package / "welch_method.py").write_text(METHOD)
    (package / "pyproject.toml").write_text(f'[project]\nname = "welch-method"\nversion = "1"\n{ENTRY_POINT}')
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--target", sine / "site", package]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    own = {"cwd": sine, "env": os.environ | {"PYTHONPATH": str(sine / "site")}}
    figures = json.loads(subprocess.check_output([sys.executable, "-c", COMPARISON], **own))
    assert list(figures) == ["fused", "welch"]
    assert all(found["coverage"] > 0.6 and found["mae"] < 1 for found in figures.values())


def test_a_method_in_a_file_and_its_mistakes(sine):
    (sine / "mine.py").write_text(METHOD + "\nclass Broken(Welch):\n    def read(self):\n        return 1 / 0\n")
    flags = ["evaluate", "sine.usvs", "--reference=beats.txt", "--pairs=pairs.csv", "--plot=a.svg"]
    assert cli(*flags, "--method=fused,mine:Welch", cwd=sine).returncode == 0
    with (sine / "pairs.csv").open() as file:
        last = {row["method"]: row for row in csv.DictReader(file)}
    assert [(row["file"], row["t"], row["reference"], round(float(row["reading"]))) for row in last.values()] == [
        ("sine.usvs", "39", "90.0", 90)
    ] * 2
    assert re.findall(r"Heart rate by (\S+), all", (sine / "a.svg").read_text()) == ["fused", "mine:Welch"]
    for method, cause in (("mine:Broken", "ZeroDivisionError"), ("os:system", "no class"), ("gone:X", "No module")):
        done = cli("replay", "sine.usvs", f"--method={method}", cwd=sine)
        assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)


@pytest.fixture
def chain(tmp_path, monkeypatch):
    (tmp_path / "chain.py").write_text(CHAIN + METRONOME)
    monkeypatch.syspath_prepend(tmp_path)


def test_the_manuals_chain_gives_beats_also_after_a_movement(chain):
    found = scene(90, "quadrature", 100.0, movements="40-44").figures("pipeline.method=chain:Chain")
    assert (found["heart_rate"]["coverage"] > 0.7, found["heart_rate"]["mae"] < 1) == (True, True)
    assert (found["beats"]["f1"] > 0.8, found["beats"]["interval_rmse_ms"] < 30) == (True, True)


def test_outside_breaths_are_published_once_and_never_in_a_pause(chain):
    recording = scene(110, rate_hz=8.0, breath_rate=15, pauses="50-85")
    events = recording.play("pipeline.method=chain:Metronome")
    breaths = of(events, "breath")
    assert [(e.t, e.at, e.interval, e.depth) for e in of(breaths, "breath", 30, 50)] == [
        (at, at, 4, None) for at in range(32, 50, 4)
    ]
    assert (of(breaths, "breath", 62, 85), len(of(breaths, "breath", 90)) > 0) == ([], True)
    assert of(events, "alert") == of(recording.play(), "alert") != []
    scored = figures(compare(of(events, "heart_rate", 0, 50) + breaths, {"breaths": np.arange(1.0, 50, 4)}))
    assert (scored["breaths"]["matched"], scored["breaths"]["f1"]) == (3, 1)
    with pytest.raises(InputError, match="finds_breaths"):
        recording.play("pipeline.method=chain:Unflagged")


def test_data_frames(tmp_path):
    recording = scene(80, pauses="30-60")
    np.savetxt(tmp_path / "a.usvs", recording.rows)
    tables = vitalradar.data_frames(tmp_path / "a.usvs", {"source.unit": "mm"})
    assert (len(tables.readings), tables.readings.heart_rate.median()) == (80, pytest.approx(68, abs=1.5))
    assert (60 / tables.beats.interval.median(), len(tables.breaths) > 5) == (pytest.approx(68, abs=2), True)
    assert (list(tables.alerts.active), list(tables.pauses.seconds)) == ([True, False], [pytest.approx(30, abs=4)])
    early = tables.signals.query("10 < t < 25")
    assert np.diff(early.t) == pytest.approx(0.04)
    assert np.corrcoef(early.chest, np.interp(early.t, np.arange(8000) / 100, recording.rows[:, 0]))[0, 1] > 0.97
    assert early.breathing.std() > 10 * early.pulse.std()


@pytest.fixture
def batch(tmp_path):
    (folder := tmp_path / "batch").mkdir()
    for name, rate_hz in (("slow", 25), ("fast", 50)):
        np.savetxt(folder / f"{name}.txt", scene(35, rate_hz=float(rate_hz), heart_rate=60, variability=0).rows)
        np.savetxt(folder / f"{name}-beats.txt", np.arange(35))
    (folder / "batch.toml").write_text(
        '["*"]\nreference = "{stem}-beats.txt"\nsource.rate = 25\n["fast.txt"]\nsource.rate = 50\n'
    )
    return folder


def test_a_mixed_batch_with_one_bad_file(batch):
    (batch / "empty.csv").write_text("")
    done = cli("evaluate", batch, "--json")
    assert [file["heart_rate"]["mae"] < 1 for file in json.loads(done.stdout)["files"]] == [True, True]
    assert (done.returncode, "1 of 3" in done.stderr, "empty.csv" in done.stderr) == (2, True, True)


def test_all_cores_print_what_one_does_and_show_their_progress(batch, tmp_path):
    np.savetxt(batch / "a-long.txt", scene(300, rate_hz=25.0, heart_rate=60, variability=0).rows)
    np.savetxt(batch / "a-long-beats.txt", np.arange(300))
    (batch / "empty.csv").write_text("")
    cli("replay", batch, "--save-baseline", tmp_path / "kept")
    for command in (["evaluate", batch, "--json"], ["replay", batch, "--check", tmp_path / "kept"]):
        ours, terminal = pty.openpty()
        on_one = {"stderr": terminal, "preexec_fn": lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])}
        alone = cli(*command, fresh=True, env=os.environ | {"TERM": "xterm"}, **on_one)
        assert alone.stdout == cli(*command).stdout != ""
        os.close(terminal)
        with os.fdopen(ours, "rb", buffering=0) as screen:
            assert re.search(rb"\d%", screen.read(1 << 16))


def whose(job, tell):
    time.sleep(0.3 if job else 0.5)
    return job, os.getpid()


def test_every_core_gets_work():
    cores = len(os.sched_getaffinity(0))
    jobs, processes = zip(*outcomes(whose, range(cores), progress_bar), strict=True)
    assert (jobs, len(set(processes))) == (tuple(range(cores)), cores)


def test_a_baseline_knows_its_flags(batch, tmp_path):
    assert cli("replay", batch, "--save-baseline", tmp_path / "kept", "--method=fft").stdout.endswith("2 of 2 saved.\n")
    check = ("--check", tmp_path / "kept")
    assert [cli("replay", path, *check).returncode for path in (batch, batch / "fast.txt")] == [0, 0]
    done = cli("replay", batch, *check, "--set=alerts.pause_s=25")
    assert (done.returncode, "saved with alerts.pause_s = 20.0, and now it is 25.0" in done.stdout) == (1, True)
    (batch / "slow.txt").unlink()
    assert cli("replay", batch / "fast.txt", *check).returncode == 1


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("[fast.txt]\nsource.rate = 5", "in quotes"),
        ('["*"]\nrate = 5', "source.rate"),
        ('["*"]\nkind = "pulse"', "kind"),
        ('["*"]\npipeline.method = "os:system"', "--method"),
        ("version = 2", "Upgrade"),
    ],
)
def test_a_bad_batch_file(batch, text, cure):
    (batch / "batch.toml").write_text(text)
    with pytest.raises(InputError, match=cure):
        vitalradar.evaluate(batch)
