"""Stamps are times of arrival, in any spelling."""

import os
import time
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import cli
from saving import IQ, T, lines
from structlog.testing import capture_logs

from vitalradar import Gap
from vitalradar.drivers.recording.timeline import Timeline


def chance(t):
    return np.random.default_rng(len(t))


def stalled(t):
    """The computer sleeps now and then, and gets all that waited at once."""
    for start_s, length_s in ((3, 0.4), (21, 2.5), (50, 0.15), (170, 6)):
        t = np.where((t > start_s) & (t < start_s + length_s), start_s + length_s, t)
    return t


ARRIVALS = {
    "exact": lambda t: t,
    "usb": lambda t: np.ceil(t / 0.016) * 0.016 + 1e-5 * (np.arange(len(t)) % 2),
    "monitor": lambda t: np.round(np.ceil(t / 0.033) * 0.033, 3),
    "windows": lambda t: np.floor(t * 64) / 64,
    "batches": lambda t: np.ceil(t * 4 + 1e-9) / 4 + 2e-5 * (t * 4 % 1),
    "delays": lambda t: np.maximum.accumulate(t + chance(t).exponential(0.008, len(t))),
    "scatter": lambda t: t + chance(t).normal(0, 0.003, len(t)),
    "stalls": stalled,
    "usb and stalls": lambda t: stalled(np.ceil(t / 0.016) * 0.016),
    "whole seconds": lambda t: np.floor(t + 0.37),
    "late whole seconds": lambda t: np.floor(np.maximum.accumulate(t + chance(t).exponential(0.01, len(t)))),
}


@pytest.mark.parametrize("lost_s", [0, 3])
@pytest.mark.parametrize("rate_hz", [20, 99.7, 500])
@pytest.mark.parametrize("arrival", ARRIVALS)
def test_only_samples_that_stay_missing_are_a_gap(arrival, rate_hz, lost_s):
    t = np.arange(round(240 * rate_hz)) / rate_hz
    t = t[~(((t >= 10) & (t < 10 + lost_s)) | ((t >= 100) & (t < 100 + lost_s)))]
    stamps = ARRIVALS[arrival](t)
    timeline = next(
        each for n in (2000, 8000, 32_000, 10**6) if (each := Timeline(stamps[:n], "s")).precise or n > len(t)
    )
    assert timeline.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    chunks = zip(np.array_split(stamps, 37), np.array_split(t, 37), strict=True)
    blocks = list(timeline.split(chunks, timeline.rate_hz, Path("log.csv")))
    gaps_s = [block.samples / rate_hz for block in blocks if isinstance(block, Gap)]
    assert sum(gaps_s) == pytest.approx(2 * lost_s, abs=0.05 * lost_s)
    assert len(gaps_s) <= (4 if lost_s else 0)
    assert np.array_equal(np.concatenate([block for block in blocks if not isinstance(block, Gap)]), t)


def test_a_rate_a_hair_below_the_limit_is_that_limit(read):
    assert read("time,range\n" + lines("{},{}", np.arange(99) / 1.99995, IQ[:99, 0]))[0].rate_hz == 2


START = datetime(2026, 3, 1, 23, 59, 57)
SPELLINGS = {
    "time,i,q\n": [
        "%Y-%m-%d %H:%M:%S.%f,{},{}",
        "%Y/%m/%d %H:%M:%S.%f,{},{}",
        "%Y-%m-%d %H:%M:%S,%f,{},{}",
        "%d/%m/%Y %H:%M:%S.%f,{},{}",
        "%m/%d/%y %I:%M:%S.%f %p,{},{}",
        '"%-m/%-d/%Y, %-I:%M:%S.%f %p",{},{}',
        "%d-%b-%Y %H:%M:%S.%f,{},{}",
        '"%B %-d, %Y %H:%M:%S.%f",{},{}',
        "%a %b %d %H:%M:%S.%f %Y,{},{}",
        "[%Y-%m-%dT%H:%M:%S.%f] {},{}",
    ],
    "Zeit;I;Q\n": ["%d.%m.%Y %H:%M:%S,%f;{};{}"],
    "Date,Time,I,Q\n": ["%d/%m/%Y,%H:%M:%S.%f,{},{}"],
    "date time i q\n": ["%Y-%m-%d %H:%M:%S.%f {} {}"],
    "i,q,when\n": ["{},{},%Y-%m-%d %H:%M:%S.%f"],
    "": ["[%Y-%m-%d %H:%M:%S.%f] I:{} Q:{}", '{{"i": {}, "q": {}, "time": "%Y-%m-%dT%H:%M:%S.%f"}}'],
}


def stamped(form, start=START):
    return "".join(
        (start + timedelta(seconds=t)).strftime(form).format(*iq) + "\n" for t, iq in zip(T, IQ.tolist(), strict=True)
    )


@pytest.mark.parametrize(("header", "form"), [(header, form) for header, forms in SPELLINGS.items() for form in forms])
def test_dates_across_midnight(read, header, form):
    stream, rows = read(header + stamped(form))
    assert (stream.rate_hz, stream.start_time) == (100, pytest.approx(START.timestamp(), abs=0.01))
    np.testing.assert_array_equal(rows, IQ)


@pytest.mark.parametrize(
    "form",
    [
        "%H:%M:%S.%f -> {},{}",
        "%H:%M:%S.%f -> {} {}",
        "%H:%M:%S.%f > {};{}",
        "[%H:%M:%S:%f] {}, {}",
        "(%I:%M:%S.%f %p) {}\t{}",
        "%H:%M:%S.%f\t{},{}",
        "%H:%M:%S.%f: i = {}, q = {}",
        "%H:%M:%S,{},{}",
    ],
)
def test_a_serial_monitors_log(read, form):
    boot = "23:59:56.100 -> Radar ready\n" * ("->" in form)
    stream, rows = read(boot + stamped(form), columns="time,i,q")
    assert stream.rate_hz == 100
    np.testing.assert_array_equal(rows, IQ)


def test_two_numbers_after_a_stamp_are_not_read_as_one(read):
    log = lines("12:00:{:06.3f} -> {:.0f},{:.0f}", T, *(2000 + 999 * IQ.T))
    with pytest.raises(Exception, match="--columns time,i,q"):
        read(log)
    assert read(log, columns="time,distance")[1][0, 0] == float(log.split()[2].replace(",", "."))


@pytest.mark.parametrize("start", ["2026-03-29T00:59:57Z", "2026-10-25T00:59:57Z"])
def test_local_stamps_through_daylight_saving(read, start):
    began = datetime.fromisoformat(start).timestamp()
    try:
        with mock.patch.dict(os.environ, TZ="Europe/Berlin"):
            time.tzset()
            stream, rows = read(
                "time,i,q\n" + lines("{},{},{}", [f"{datetime.fromtimestamp(began + t):%F %T.%f}" for t in T], *IQ.T)
            )
    finally:
        time.tzset()
    assert (stream.start_time, len(rows)) == (pytest.approx(began, abs=0.01), len(T))


def test_each_file_with_the_same_faults_is_warned_of_once_and_by_name(read, tmp_path):
    content = "time,i,q\n" + stamped("%d/%m/%Y %H:%M:%S.%f,{},{}", START.replace(hour=22))
    with capture_logs() as logs:
        for name in ("a.csv", "b.csv", "b.csv"):
            read(content, name, rate=33)
    for words in ("is ambiguous", "overrides the file's own"):
        assert [log["file"] for log in logs if words in log["event"]] == [str(tmp_path / f"{n}.csv") for n in "ab"]


def test_a_report_says_when_it_has_guessed_the_date(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "time,i,q\n" + stamped("%d/%m/%Y %H:%M:%S.%f,{},{}", START.replace(hour=22))
    )
    assert cli("replay", path).stderr.count("01/03/2026 is ambiguous") == 1
    assert "source.date_order=mdy" in cli("report", path).stderr
    assert "01/03/2026 is ambiguous" in path.with_suffix(".html").read_text()
    told = cli("report", path, "--json", "--set=source.date_order=mdy")
    assert (told.stderr, '"2026-01-03"' in told.stdout) == ("", True)
