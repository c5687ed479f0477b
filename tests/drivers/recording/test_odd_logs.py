"""Logs whose clocks, rows or headers are odd read as clean ones do, and files that crash a library get a message."""

import io
import signal
import struct
import time

import h5py
import numpy as np
import pytest
import soundfile
from helpers import cli
from scipy.io import savemat
from structlog.testing import capture_logs

from vitalradar import InputError
from vitalradar.drivers.recording.reader import Recording

T = np.arange(9000) / 100
X = np.round(800 + 3 * np.sin(1.5 * T) + np.random.default_rng(0).normal(0, 0.005, len(T)), 4)
SERIAL_DAY = 46_329.5  # 2026-11-03, at noon


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True)), ""])


def set_at(at_s, by_s, start=1.79e9):
    return np.round(start + T + by_s * (at_s <= T), 3)


CLOCKS = {
    "micros": ("time_us", np.round((T - 25) * 1e6).astype(int) % 2**32),
    "micros, early": ("micros", np.round((T - 3) * 1e6).astype(int) % 2**32),
    "signed micros": ("time_us", (np.round((T - 45) * 1e6).astype(int) % 2**32) - 2**31),
    "millis in 16 bits": ("millis", np.round(T * 1e3).astype(int) % 2**16),
    "micros in 16 bits": ("time_us", np.round(T * 1e6).astype(int) % 2**16),
    "micros as seconds": ("time", np.round((T - 25) % (2**32 / 1e6), 6)),
    "set by days": ("time", set_at(15, 3 * 86_400)),
    "set from 1970": ("time", set_at(40, 1.79e9, 12)),
    "set by an hour": ("time", set_at(40, 3600)),
    "set back an hour": ("time", set_at(40, -3600)),
    "set back early": ("time", set_at(4, -7.3)),
    "set back a little": ("time", set_at(40, -0.4)),
    "one wild stamp": ("time", np.where(T == 33, 0, 1.79e9 + T)),
    "serial days": ("time", np.round(SERIAL_DAY + T / 86_400, 10)),
    "serial days, coarse": ("Timestamp", np.round(SERIAL_DAY + T / 86_400, 7)),
    "shares of a day": ("time", np.round((1 + (T - 30) / 86_400) % 1, 12)),
    "minutes": ("Time (min)", np.round(T / 60, 7)),
    "hours": ("time_h", np.round(T / 3600, 9)),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_odd_clock(read, clock):
    stream, rows = read(table(f"{CLOCKS[clock][0]},distance_mm", CLOCKS[clock][1], X))
    assert (stream.rate_hz, rows[:, 0].tolist()) == (100, X.tolist())


def test_the_date_is_that_of_the_clock_once_it_is_set(read):
    assert read(table("time,distance", set_at(5, 1.79e9, 0), X))[0].start_time == pytest.approx(1.79e9, abs=0.1)
    start_time = read(table("time,distance", CLOCKS["serial days"][1], X))[0].start_time
    assert time.localtime(round(start_time))[:5] == (2026, 11, 3, 12, 0)


def test_a_long_loss_is_still_a_gap(read):
    kept = (T < 30) | (T >= 61)
    assert np.isnan(read(table("time,distance", T[kept], X[kept]))[1]).sum() == 3100


def test_a_counter_of_one_byte_shows_its_losses(read):
    kept = np.arange(len(T)) != 4000
    _, rows = read(table("counter,distance", (np.arange(len(T)) % 256)[kept], X[kept]), rate=100)
    assert np.flatnonzero(np.isnan(rows)).tolist() == [4000]


@pytest.mark.parametrize(("stride", "source"), [(2, {}), (5, {"rate": 100}), (4, {"rate": 25}), (2.5, {})])
def test_a_column_with_a_lower_rate(read, stride, source):
    filled = np.isin(np.arange(len(T)), np.round(np.arange(1, len(T) - 1, stride) + 0.01))
    cells = np.where(filled, X.astype(str), "")
    stream, rows = read(table("time,ecg,chest", T, 0 * T, cells), columns="time=time,distance=chest", **source)
    assert (stream.rate_hz, rows[:, 0].tolist()) == (100 / stride, X[filled].tolist())
    stream, rows = read(table("ecg,distance", 0 * T, cells), rate=100)
    assert (stream.rate_hz, rows[:, 0].tolist()) == (pytest.approx(100 / stride, rel=1e-3), X[filled].tolist())


@pytest.mark.parametrize(
    "top", ["0,1", "100,9000", "100,9000\n24,2", "100,2\ntime,distance", "time,distance\n100,2", "9000"]
)
def test_rows_of_numbers_at_the_top(read, top):
    stream, rows = read(table(top, T, X))
    assert (stream.rate_hz, rows[:, 0].tolist()) == (100, X.tolist())


@pytest.mark.parametrize(
    ("stated", "kept", "warning"), [(None, 6000, "cut short"), (0, 9000, "never"), (2000, 9000, "never")]
)
def test_a_sound_whose_header_is_wrong(read, stated, kept, warning):
    soundfile.write(file := io.BytesIO(), (X - 800) / 4, 100, "PCM_16", format="WAV")
    whole, data = read(file.getvalue(), "whole.wav")[1], bytearray(file.getvalue())
    if stated is not None:
        data[4:8], data[40:44] = struct.pack("<I", 36 + stated), struct.pack("<I", stated)
    with capture_logs() as logs:
        assert read(bytes(data[: 44 + 2 * kept]), "a.wav")[1].tolist() == whole[:kept].tolist()
    assert warning in logs[0]["event"]


def test_a_matlab_file_that_crashes_its_library(tmp_path):
    savemat(file := io.BytesIO(), {"distance": X, "fs": 100.0})
    data = bytearray(file.getvalue())
    data[data.index(b"distance") + 8] = 0xF6  # the type of its values
    (tmp_path / "a.mat").write_bytes(data)
    done = cli("replay", tmp_path / "a.mat")
    assert (done.returncode, "damaged" in done.stderr) == (2, True)


def test_an_hdf5_file_that_hangs_its_library(read, request):
    earlier = signal.signal(signal.SIGPROF, lambda *_: None)  # as a profiler does
    request.addfinalizer(lambda: signal.signal(signal.SIGPROF, earlier))
    with h5py.File(file := io.BytesIO(), "w") as written:
        written["distance"], written.attrs["fs"], written.attrs["note"] = X, 100, "a remark"
    data = bytearray(file.getvalue())
    data[data.index(b"a remark") - 8] = 0xF7  # its length in the heap
    with pytest.raises(InputError, match="damaged"):
        read(bytes(data), "a.h5")


@pytest.mark.parametrize(("cells", "cure"), [(np.where(T % 1 < 0.5, X, np.nan), "inspect"), (0 * X, "--columns")])
def test_a_replay_without_readings_names_the_cure(tmp_path, cells, cure):
    (tmp_path / "a.csv").write_text(table("time,distance", T, cells))
    assert cure in cli("replay", tmp_path / "a.csv").stdout.partition("Advice")[2]


def samples_of(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    recording = Recording(path)
    return recording.stream, np.concatenate(list(recording.blocks()))[:, 0]


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("relative_time", T),
        ("sinceStartMs", np.round(1000 * T)),
        ("Device clock (us)", np.round(1e6 * T)),
        ("reltime", T),
    ],
)
def test_a_time_by_another_name(tmp_path, name, times):
    stream, samples = samples_of(tmp_path, table(f"disp,wait_time,{name},rate", X, X % 1, times, 0 * T + 72))
    assert (stream.rate_hz, samples.tolist()) == (100, X.tolist())


@pytest.mark.parametrize(
    ("header", "first", "others", "start"),
    [
        ("Resp,Timestamp,fs", ",1700330287236,100", "", 1700330287.236),
        ("Resp,Timestamp,fs", ",1700330287236,100", ",,", 1700330287.236),
        ("Resp,start time,Sampling Rate (Hz)", ",1700330287,100", ",1700330287,100", 1700330287),
        ("Resp,date_time,sampleRate", ",2023-11-18T17:58:07Z,100", "", 1700330287),
        ("Resp,Timestamp,fs,\n-,ms,Hz,", ",1700330287236,100,", ",", 1700330287.236),
        ("Resp;Fs (kHz)", ";0,1", "", None),
        ("distance,heart_rate,fps", ",72,100", ",72,100", None),
    ],
)
def test_a_rate_in_a_column_of_its_own(tmp_path, header, first, others, start):
    cells = [str(x).replace(".", "," if ";" in header else ".") for x in X]
    rows = [cells[0] + first, *(cell + others for cell in cells[1:])]
    stream, samples = samples_of(tmp_path, "\n".join([header, *rows, ""]))
    assert (stream.rate_hz, stream.start_time, samples.tolist()) == (
        100,
        start and pytest.approx(start, 1e-12),
        X.tolist(),
    )


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        (table("distance,heart_rate", X, 0 * T + 72), "rate is unknown"),
        (table("distance,rate", X, X / 10), "rate is unknown"),
        (table("distance,fs", X, np.where(T < 60, 100, 50)), "changes"),
    ],
    ids=lambda value: value[:20],
)
def test_a_column_that_only_seems_to_be_the_rate(tmp_path, text, cure):
    with pytest.raises(InputError, match=cure):
        samples_of(tmp_path, text)


@pytest.mark.parametrize(
    "lines",
    [
        "[22:10:{s:02}][D][sensor:094]: 'Heart rate': Sending state 70.0 bpm",
        "\x1b[0;36m[22:10:{s:02}][D][sensor:094]: 'Real-time respiratory rate': Sending state 14.00000  with 0 decimals"
        " of accuracy\x1b[0m\n[22:10:{s:02}][D][sensor:094]: 'Distance': Sending state 57.4 cm",
        "breath_rate: 14.00\nheart_rate: 7{s}.00\ndistance: 57.4",
        "2026-11-03 22:10:{s:02}.120 -> HR=71, BR=14",
        "{s},71,14",
    ],
    ids=lambda value: repr(value[-12:]),
)
def test_finished_rates_are_no_samples(tmp_path, lines):
    with pytest.raises(InputError, match="no samples") as refusal:
        samples_of(tmp_path, "\n".join(["time,heart_rate,BR", *(lines.format(s=s) for s in range(60))]))
    assert "--columns" not in str(refusal.value)


def test_samples_beside_finished_rates_are_read(tmp_path):
    stream, samples = samples_of(
        tmp_path, "".join(f"time: {t} phase: {x} bpm: 70\n" for t, x in zip(T, X, strict=True))
    )
    assert (stream.rate_hz, samples.tolist()) == (100, X.tolist())
