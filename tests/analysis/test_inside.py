"""The stages' signals as tables and as a picture, against the simulator's truth and the published events."""

import json
import re

import numpy as np
import pytest
from helpers import ROOT, cli, scene

import vitalradar
from vitalradar.analysis.scoring import RULES, error_by_coverage, worst_minute

PATIENT = {"pauses": "30-60", "movements": "70-74"}


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    recording, path = scene(100, "quadrature", 130.0, **PATIENT), tmp_path_factory.mktemp("inside") / "a.npz"
    np.savez(path, i=recording.rows[:, 0], q=recording.rows[:, 1], fs=130, carrier=24e9)
    truth = {name: times.tolist() for name, times in recording.truth.items()}
    path.with_name("a.npz.truth.json").write_text(json.dumps(truth))
    return recording, path, vitalradar.data_frames(path, inside=True)


def test_looking_changes_nothing_and_happens_only_when_asked(night):
    _, path, inside = night
    plain = vitalradar.data_frames(path)
    assert (plain.readings.equals(inside.readings), plain.beats.equals(inside.beats), plain.belief) == (
        True,
        True,
        None,
    )


def test_the_front_end_and_the_cycles(night):
    recording, _, tables = night
    assert tables.samples.i.tolist() == recording.rows[np.round(tables.samples.t * 130).astype(int), 0].tolist()
    fit, points = tables.arcs.set_index("t").loc[25], tables.samples.query("20 < t < 25")
    away = points.i + 1j * points.q - fit.centre
    assert np.abs(away + fit.imbalance * np.conj(away)).to_numpy() == pytest.approx(fit.radius, rel=0.03)
    breaths = tables.cycles.query("verdict == 'breath' and 18 < peak < 30")
    assert breaths.peak.round(2).tolist() == tables.breaths.query("18 < at < 30")["at"].tolist() != []
    for breath in breaths.itertuples():
        around = tables.chest[(tables.chest.t - breath.peak).abs() < 2.2]
        assert np.ptp(around.position * around.mm_per_unit) == pytest.approx(breath.mm, rel=0.3)
        assert around.t[around.position.idxmax()] == pytest.approx(breath.peak, abs=0.4)
    assert set(tables.cycles.query("38 < peak < 56").verdict) == {"pulse"}


def test_the_hearts_signals_lie_at_the_true_beats(night):
    recording, _, tables = night
    beats = recording.truth["beats"]
    for table, column in ((tables.marks, "mark"), (tables.detectors, "lattice"), (tables.detectors, "rls")):
        for beat in beats[((beats > 42) & (beats < 48)) | ((beats > 92) & (beats < 96))]:
            near = table[(table.t - beat).abs() < 0.4]
            assert near.t[near[column].abs().idxmax()] == pytest.approx(beat, abs=0.15), column
    assert tables.belief.loc[40:55].idxmax(axis=1).to_numpy() == pytest.approx(68, abs=3)
    silent = tables.readings.t[tables.readings.heart_rate.isna()]
    assert (set(tables.withheld.t) <= set(silent), tables.withheld.heart_rate.iloc[-1]) == (
        True,
        pytest.approx(68, abs=4),
    )


def test_the_acf_is_that_of_its_method_also_after_a_turn(night):
    recording, _, tables = night
    rates = {e.t: e.value for e in recording.play("pipeline.method=acf") if e.type == "heart_rate" and e.value}
    peaks = tables.acf_peaks.groupby("t").lag
    assert max(rates) > 85
    assert [60 * peaks.count()[t] / peaks.max()[t] for t in rates] == pytest.approx(list(rates.values()), abs=0.2)
    assert tables.acf.loc[50, 0.4:1.3].idxmax() == pytest.approx(60 / 68, abs=0.04)


def test_each_of_two_people(tmp_path):
    recording = scene(45, "frames", 20.0, others="2.2:90:19")
    np.savez(path := tmp_path / "a.npz", frames=recording.rows, fs=20)
    axis = {"source.bin_spacing": recording.stream.bin_spacing_m, "source.first_bin": recording.stream.first_bin_m}
    tables = vitalradar.data_frames(path, axis | {"subjects.max": 2}, inside=True, subject=1)
    first, second = (reading for _, reading in tables.readings.query("t == 45").iterrows())
    assert abs(first.heart_rate - second.heart_rate) > 5
    assert tables.belief.loc[45].idxmax() == pytest.approx(second.heart_rate, abs=2)
    assert min(abs(tables.ranges.sum().idxmax() - each.range_m) for each in (first, second)) < 0.1


def test_the_worst_minute_is_found_and_drawn(night, tmp_path):
    _, path, _ = night
    told = cli("evaluate", path, "--method=fused,acf", "--pairs", tmp_path / "pairs.csv").stdout
    flags = re.search(r"Heart rate .* silent  (.*acf.*)", told)[1].split()
    assert cli("inspect", *flags, "--plot", tmp_path / "a.svg").returncode == 0
    words = set(re.findall(r"<!-- +(.*?) -->", (tmp_path / "a.svg").read_text()))
    assert {"published (acf)", "reference", "reference interval", "breath", "moving", "its peaks", "mm"} <= words


def test_withheld_rates_are_paired_with_the_reference(tmp_path):
    cli("simulate", path := tmp_path / "a.usvs", "--seconds=50", "--movements=20-24")
    assert vitalradar.evaluate(path, methods="acf").pairs.withheld.isna().all()
    withheld = vitalradar.evaluate(path).pairs.dropna(subset="withheld")
    assert (len(withheld) > 0, withheld.reading.isna().all(), withheld.withheld_confidence.max() <= 1) == (True,) * 3


def test_figures_worked_out_by_hand():
    nan = np.nan
    rows = np.array(
        [[1, 60, 61, 0.9, nan, nan], [2, 60, nan, 0, 70, 0.2], [3, 60, nan, 0, nan, nan], [4, 60, 63, 0.6, nan, nan]]
    )
    assert np.array(error_by_coverage(rows)).tolist() == [[0.25, 0.5, 0.75], [1, 2, 14 / 3]]
    rows = np.column_stack([np.arange(500.0), np.full((500, 2), 60)])
    assert worst_minute(rows, RULES["heart_rate"]) is None
    rows[100:150, 2], rows[[300, 340], 2], rows[350, 2] = nan, 90, nan
    wrong, silent, start = worst_minute(rows, RULES["heart_rate"])
    assert (wrong, silent, start < 300 < 350 <= start + 60) == (2, 1, True)


def test_a_daemons_later_file_and_a_dead_receiver(tmp_path):
    later = max((ROOT / "tests/released").glob("*.mcap"))
    np.savetxt(flat := tmp_path / "flat.csv", np.ones((200, 2)), delimiter=",", header="i,q")
    for name, arguments in (("a.pdf", [later.parent, "--from=20"]), ("b.pdf", [flat, "--rate=10"])):
        done = cli("inspect", *arguments, "--plot", tmp_path / name)
        assert (done.stderr, (tmp_path / name).read_bytes()[:4]) == ("", b"%PDF")
