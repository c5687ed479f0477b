"""EDF, BDF and WFDB, as recordings and as references."""

import gzip
import json
import sys
from contextlib import suppress
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest
import wfdb
from helpers import cli, scene
from hypothesis import given, settings
from hypothesis import strategies as st
from structlog.testing import capture_logs
from test_evaluate import ecg

import vitalradar
from vitalradar import Gap, InputError, Stream
from vitalradar.analysis.batch import Batch, Truth
from vitalradar.analysis.marking import mark
from vitalradar.analysis.reference import read_reference
from vitalradar.analysis.scoring import compare, figures, pool
from vitalradar.drivers.recording import edf as edf_reader
from vitalradar.drivers.recording.reader import Recording
from vitalradar.events import Breath, HeartRate
from vitalradar.settings import Source

START = datetime(2026, 11, 2, 23, 59, 30)
SCENE = scene(60, rate_hz=50.0)
CHEST, BEATS, BREATHS = SCENE.rows[:, 0] - 800, SCENE.truth["beats"], SCENE.truth["breaths"]
ECG = ecg(BEATS, 250, 60)
STUDY = {"Radar": (CHEST, 50, "mm"), "ECG II": (ECG, 250, "mV"), "Position": (np.arange(60.0) // 30, 1, "")}
FORMS = ["edf", "bdf", "hea"]


def write(path, channels, start=START, notes=None):
    values, rates, units = zip(*channels.values(), strict=True) if channels else ([], [], [])
    if path.suffix == ".hea":
        wfdb.write_signals(
            path.with_suffix(""),
            list(values),
            fs=min(rates),
            samples_per_frame=[rate // min(rates) for rate in rates],
            kind="physical",
            formats=["16"] * len(rates),
            channel_names=list(channels),
            units=[unit or "NU" for unit in units],
            base_date=start.date(),
            base_time=start.time(),
        )
        return path
    file, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    file(
        [signal(x, rate, label=name, physical_dimension=unit) for name, (x, rate, unit) in channels.items()],
        recording=edfio.Recording(startdate=start and start.date()),
        starttime=start and start.time(),
        annotations=notes and [edfio.EdfAnnotation(*note) for note in notes],
    ).write(path)
    return path


def read(path, **source):
    recording = Recording(path, Source(**source))
    blocks = [np.full((each.samples, 1), np.nan) if isinstance(each, Gap) else each for each in recording.blocks()]
    return recording.stream, np.concatenate(blocks)


def truth(path, start=None, **options):
    stream = Stream("displacement", 50, start_time=start and start.timestamp())
    return read_reference(path, Truth(**options), stream)


@pytest.fixture
def in_pieces(monkeypatch):
    monkeypatch.setattr(edf_reader, "PIECE_BYTES", 5000)


@pytest.mark.parametrize("form", FORMS)
def test_rate_unit_and_start_come_from_the_file(tmp_path, form, in_pieces):
    stream, rows = read(path := write(tmp_path / f"a.{form}", STUDY | {"Radar": (1000 * CHEST, 50, "um")}))
    assert stream == Stream("displacement", 50, "mm", start_time=START.timestamp())
    assert rows[:, 0] == pytest.approx(CHEST, abs=1e-3)
    for choice in (
        {"variable": "ecg ii"},
        {"variable": "2"},
        {"columns": "distance=ECG II"},
        {"columns": "skip,distance"},
    ):
        stream, rows = read(path, **choice)
        assert (stream.rate_hz, stream.unit, np.abs(rows[:, 0] - ECG).max() < 1e-3) == (250, None, True)


@pytest.mark.parametrize("form", FORMS)
def test_which_channels_are_taken(tmp_path, form):
    def of(*names, **choice):
        return read(
            write(tmp_path / f"a.{form}", {name: (CHEST + n, 50, "V") for n, name in enumerate(names)}), **choice
        )

    assert of("Thorax")[0].kind == "displacement"
    for stream, rows in (of("Q", "ECG", "I"), of("b", "c", "a", columns="q=b,i=a"), of("b", "c", "a", variable="a,b")):
        assert (stream.kind, np.round(rows[0, 0] - rows[0, 1])) == ("quadrature", 2)
    for names in (("Thorax", "Position"), ("V3", "V4", "V5", "V6")):
        with pytest.raises(InputError, match=f"channels are: '{names[0]}', '{names[1]}'.*--channel"):
            of(*names)
    with pytest.raises(InputError, match="no channel 'Chest'"):
        of("Thorax", variable="Chest")
    with pytest.raises(InputError, match="one rate"):
        read(write(tmp_path / f"b.{form}", STUDY), variable="1,2")


def test_an_anonymised_packed_or_renamed_file(tmp_path):
    path = write(tmp_path / "a.edf", STUDY, start=None)
    (packed := tmp_path / "a.edf.gz").write_bytes(gzip.compress(path.read_bytes()))
    for stream, rows in (read(packed), read(path.rename(tmp_path / "a.rec"))):
        assert (stream.start_time, len(rows)) == (None, 3000)


def test_the_breaks_of_a_discontinuous_file_are_gaps(tmp_path, in_pieces):
    path = write(tmp_path / "a.edf", {"Thorax": (CHEST, 50, "mm")}, notes=[(52, 11, "Apnée")])
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    size = (len(data) - 768) // 60
    path.write_bytes(data[:236] + b"45      " + data[244 : 768 + 20 * size] + data[768 + 35 * size :])
    rows = read(path)[1][:, 0]
    assert np.flatnonzero(np.isnan(rows)).tolist() == list(range(1000, 1750))
    assert rows[1750:] == pytest.approx(CHEST[1750:], abs=1e-3)
    assert {kind: truth(path)[kind].tolist() for kind in ("pauses", "absences")} == {
        "pauses": [[52, 63]],
        "absences": [[20, 35]],
    }


@pytest.mark.parametrize("form", FORMS)
def test_a_cut_file_is_read_as_far_as_it_goes(tmp_path, form):
    path = write(tmp_path / f"a.{form}", STUDY)
    samples = path.with_suffix(".dat") if form == "hea" else path
    samples.write_bytes(samples.read_bytes()[:-7001])
    with capture_logs() as logs:
        rows = read(path)[1][:, 0]
    assert (2000 < len(rows) < 2700, "its header states" in logs[0]["event"]) == (True, True)
    assert rows == pytest.approx(CHEST[: len(rows)], abs=1e-3)


@pytest.mark.parametrize("form", FORMS)
@given(st.lists(st.tuples(st.integers(0, 1400), st.sampled_from(b"09-. e\n\0\xff")), min_size=1, max_size=3))
@settings(max_examples=40)
def test_damage_gets_a_message(tmp_path_factory, form, changes):
    path = write(tmp_path_factory.mktemp(form) / f"damaged.{form}", STUDY, notes=[(1, 12, "Apnea")])
    data = bytearray(path.read_bytes())
    for place, byte in changes:
        data[place % len(data)] = byte
    path.write_bytes(data)
    with suppress(InputError):
        assert len(read(path)[1]) > 0
    with suppress(InputError):
        assert truth(path)


def test_what_is_missing_is_named(tmp_path, monkeypatch):
    path = write(tmp_path / "a.hea", STUDY)
    assert read(tmp_path / "a.dat")[0].rate_hz == 50
    (tmp_path / "a.dat").unlink()
    (tmp_path / "b.edf").write_text("<html>Not found</html>")
    for name, cause in (("a.hea", "a.dat is missing"), ("b.edf", "as EDF it is damaged")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with pytest.raises(InputError, match="pip install wfdb"):
        read(path)


@pytest.mark.parametrize("form", FORMS)
def test_an_ecg_and_a_belt_are_placed_by_their_start(tmp_path, form):
    path = write(tmp_path / f"a.{form}", {"Thorax": (CHEST, 50, "uV"), "EKG": (ECG, 250, "mV")})
    found = truth(path, START - timedelta(seconds=45), offset=1)
    assert found["beats"][:60] == pytest.approx(BEATS[:60] + 46, abs=0.005)
    assert np.diff(found["breaths"][1:12]).mean() == pytest.approx(np.diff(BREATHS[1:12]).mean(), rel=0.02)
    assert (list(truth(path, kind="beats")), truth(path)["beats"][0]) == (["beats"], pytest.approx(BEATS[0], abs=0.005))


def test_two_leads_are_listed(tmp_path):
    path = write(tmp_path / "a.hea", {"MLII": (ECG, 250, "mV"), "V5": (-ECG, 250, "mV")})
    with pytest.raises(InputError, match=r"'MLII', 'V5'.*--ecg"):
        truth(path)
    assert len(truth(path, ecg="v5")["beats"]) == pytest.approx(len(BEATS), abs=1)
    assert list(truth(write(tmp_path / "b.edf", {"Ch 1": (ECG, 250, "mV")}))) == ["beats"]


def test_wfdb_annotations(tmp_path):
    header = write(tmp_path / "a.hea", {"MLII": (ECG, 250, "mV"), "V5": (-ECG, 250, "mV")})
    beats = wfdb.Annotation("a", "atr", np.array([5, 250, 500, 600, 700, 1000]), symbol=[*"+NV~AN"])
    breaths = wfdb.Annotation("a", "breath", np.arange(1, 7) * 500, symbol=['"'] * 6, aux_note=["ann1", "ann2"] * 3)
    for name, annotation in (("a.atr", beats), ("a.mine", beats), ("a.breath", breaths)):
        wfdb.write_annotations(tmp_path / name, annotation)
    assert {kind: own.tolist() for kind, own in truth(header).items()} == {
        "beats": [1, 2, 2.8, 4],
        "breaths": [2, 6, 10],
    }
    assert truth(tmp_path / "a.mine", kind="breaths")["breaths"].tolist() == [1, 2, 2.8, 4]
    assert len(truth(header, ecg="V5")["beats"]) > 60


@pytest.mark.parametrize("channels", [{}, {"SpO2": (np.arange(60.0), 1, "%")}])
def test_edf_annotations(tmp_path, channels, in_pieces):
    notes = [(at, None, "R-peak") for at in range(1, 59)] + [(9, 20, "Obstructive apnea"), (40, 12, "Hypopnea")]
    found = truth(write(tmp_path / "a.edf", channels, START.replace(microsecond=250_000), notes), START)
    assert (found["beats"].tolist(), found["pauses"].tolist()) == ([at + 0.25 for at in range(1, 59)], [[9.25, 29.25]])


def test_no_mark_is_lost_or_doubled_where_windows_meet():
    t = np.arange(100_000) / 100
    spikes, belt = np.exp(-0.5 * ((t % 1 - 0.5) / 0.01) ** 2), np.cos(np.pi * (t - 2) / 2)
    belt[40_000:43_200] = -1
    assert mark("beats", np.array_split(np.roll(spikes, 50), 7), 100)["beats"][1:-1] % 1 == pytest.approx(0, abs=0.02)
    assert set(np.diff(mark("beats", [np.roll(spikes, 50)], 100)["beats"][1:-1]).round(2)) == {1}
    breaths = mark("breaths", np.array_split(belt, 7), 100)["breaths"]
    assert breaths == pytest.approx([at for at in range(2, 1000, 4) if not 400 < at < 432], abs=0.2)


def test_a_folder_of_studies_that_hold_their_own_references(tmp_path):
    for form in FORMS:
        write(tmp_path / f"{form}.{form}", STUDY)
    assert cli("export", tmp_path / "edf.edf", tmp_path / "export.edf", "--channel=Radar").returncode == 0
    assert [member.name for member in Batch({}).members([tmp_path])] == ["bdf.bdf", "edf.edf", "hea.hea"]
    files = json.loads(cli("evaluate", tmp_path, "--json").stdout)["files"]
    assert [(file["beats"]["f1"], "breath_rate" in file) for file in files] == [(1, False)] * 3


def test_our_export_reads_back(tmp_path):
    recording = scene(130, "quadrature", 100.0, pauses="80-110")
    rows = np.column_stack([1.79e9 + np.arange(13_000) / 100, recording.rows])
    rows[5000:5500, 1:] = np.nan
    np.savetxt(tmp_path / "a.csv", rows, "%.3f", ",", header="time,i,q", comments="")
    cli("export", tmp_path / "a.csv", path := tmp_path / "a.edf", "--carrier=24e9")
    stream, chest = read(path)
    assert (stream, len(chest)) == (Stream("displacement", 25, "mm", start_time=1.79e9), 3250)
    assert (np.isnan(chest[1255:1370]).all(), np.isnan(chest[1380:]).any()) == (True, False)
    tables = vitalradar.data_frames(path)
    assert tables.readings[["heart_rate", "breath_rate"]].median().tolist() == pytest.approx([68, 14], abs=1.5)
    assert tables.pauses.seconds.tolist() == pytest.approx(np.diff(truth(path)["pauses"])[0], abs=2)


def test_a_belt_in_a_table(tmp_path):
    np.savetxt(
        path := tmp_path / "a.csv", np.column_stack([ECG[::5], CHEST]), "%.4f", ",", header="x,band", comments=""
    )
    assert len(truth(path, belt="band", ecg_rate=50)["breaths"]) == pytest.approx(len(BREATHS), abs=1)


def test_the_breaths_of_real_patients(shared):
    comparisons = []
    for case in json.loads((shared / "data/cases.json").read_text())["icu-breath"]:
        found = mark("breaths", [np.load(shared / "data" / case["file"]).ravel()], 25)["breaths"]
        events = [HeartRate(t=t, value=None, reason="starting", confidence=0, method="") for t in range(1, 481)]
        events += [Breath(t=at, at=at, interval=None, depth=None) for at in found]
        comparisons.append(compare(events, {"breaths": np.array(case["breaths"])}))
    assert figures(pool(comparisons))["breaths"]["f1"] == pytest.approx(0.98, abs=0.005)
