"""A night as one thing: joined recordings, --from and --to, and the calendar."""

import csv
import json
import os
import shutil
import threading
import time
from datetime import date, datetime
from unittest import mock
from zoneinfo import ZoneInfo

import edfio
import numpy as np
import pytest
from helpers import ROOT, cli, scene
from mcap.reader import make_reader

from vitalradar import Driver, Gap, load_settings
from vitalradar.daemon.loop import Daemon
from vitalradar.drivers.recording.session import Session
from vitalradar.events import BreathRate, Presence
from vitalradar.nights.collecting import nights_of
from vitalradar.nights.summary import summarise

RELEASED = ROOT / "tests/released"
ZONE = "Europe/Berlin"
LOCAL = {"env": os.environ | {"TZ": ZONE}}
SCENE = scene(150, rate_hz=25, pauses="45-85")


def unix_s(text, fold=0):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE), fold=fold).timestamp()


def record(folder, began, *settings, seconds=150):
    """With a wall clock that keeps step with the samples."""

    class Paced(Driver):
        stream = SCENE.stream

        def blocks(self):
            yield from np.split(SCENE.rows[: 25 * seconds], seconds)

    own = [f"record.folder={folder}", "publish.bind=tcp://127.0.0.1:*", *settings]
    daemon = Daemon(load_settings(None, own), Paced())
    with mock.patch("time.time", lambda: unix_s(began) + daemon.pipeline.t):
        daemon.run(threading.Event())
    return sorted(folder.glob("*.mcap"))


def reported(*arguments):
    done = cli("report", "--json", *arguments, **LOCAL)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def lengths(subject):
    return [pause["seconds"] for pause in subject["pauses"]]


@pytest.fixture(scope="module")
def rotated(tmp_path_factory):
    """The first rotation falls into the pause."""
    files = record(tmp_path_factory.mktemp("rotated"), "2026-11-03T02:59", "record.rotate_minutes=1")
    assert len(files) == 3
    return files


def test_rotated_files_replay_as_the_daemon_saw_them(rotated):
    def essence(*flags):
        events = map(json.loads, cli("replay", *reversed(rotated), *flags).stdout.splitlines())
        return [e | {"run": 0, "time": 0, "seq": 0} for e in events if e["type"] != "status"]

    assert essence("--json") == essence("--published") != []


def test_a_pause_across_a_rotation_has_one_length_everywhere(rotated, tmp_path):
    folder = rotated[0].parent
    (night,) = reported(folder, "-o", tmp_path / "night.html")["subjects"]
    (pause,) = night["pauses"]
    assert (pause["start"], pause["seconds"]) == pytest.approx((45, 40), abs=4)
    assert (night["in_bed_s"], night["not_watched_s"]) == (pytest.approx(145, abs=6), 0)
    assert (night["measured_s"], night["pauses_per_hour"]) == (pytest.approx(138, abs=6), None)
    html, words = (tmp_path / "night.html").read_text(), f"{round(pause['seconds'])} s"
    assert "<title>bed1, night of Mon 2026-11-02 to Tue</title>" in html
    assert all(form.format(words) in html for form in ("<b>{}</b></p>", "pause of {}</td>", "<td>{}</td>"))
    assert words in cli("replay", folder).stdout
    assert cli("export", folder, tmp_path / "night.edf").returncode == 0
    edf = edfio.read_edf(tmp_path / "night.edf")
    assert ([note.duration for note in edf.annotations if note.duration], edf.duration) == ([pause["seconds"]], 150)
    assert cli("export", *rotated, tmp_path / "night.csv").returncode == 0
    with (tmp_path / "night.csv").open() as file:
        assert [int(row["t"]) for row in csv.DictReader(file)] == list(range(1, 151))


def test_a_later_file_alone_knows_the_bed_and_the_whole_pause(rotated):
    (night,) = reported(rotated[1])["subjects"]
    assert night["in_bed_s"] == pytest.approx(60, abs=2)
    assert lengths(night) == lengths(reported(*rotated)["subjects"][0])


@pytest.mark.parametrize(("start", "end"), [("03:00", "03:01"), ("60", "2026-11-03T03:01")])
def test_from_and_to_choose_a_part_and_cut_no_pause(rotated, start, end):
    (night,) = reported(rotated[0].parent, "--from", start, "--to", end)["subjects"]
    assert (night["from"], night["in_bed_s"]) == pytest.approx((unix_s("2026-11-03T03:00"), 60), abs=4)
    assert lengths(night) == pytest.approx([40], abs=4)


@pytest.mark.parametrize(
    ("flags", "cure"),
    [(["--from=soon"], "Write 03:00"), (["--from=90", "--to=30"], "Swap them"), (["--from=2027-01-01"], "widen")],
)
def test_a_bad_span_is_explained(rotated, flags, cure):
    done = cli("report", "--json", *rotated, *flags)
    assert (done.returncode, cure in done.stderr) == (2, True)


def test_the_time_between_two_runs_is_not_watched_and_beds_stay_apart(tmp_path):
    for began, bed in (("2026-11-03T01:00", "bed1"), ("2026-11-03T01:10", "bed1"), ("2026-11-03T01:00", "bed2")):
        record(tmp_path, began, f"bed={bed}", seconds=30)
    assert "--bed NAME" in cli("report", tmp_path).stderr
    (night,) = reported(tmp_path, "--bed=bed1")["subjects"]
    assert (night["watched_s"], night["not_watched_s"]) == (60, pytest.approx(570, abs=3))


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 28), 23), (date(2026, 10, 24), 25)])
def test_a_night_runs_from_noon_to_noon_through_daylight_saving(day, hours):
    began = unix_s(f"{day}T11:00")
    seconds = range(1, 3600 * (hours + 2) + 1)
    events = (BreathRate(t=t, time=began + t, value=14.0, reason=None, confidence=1, method="") for t in seconds)
    try:
        with mock.patch.dict(os.environ, TZ=ZONE):
            time.tzset()
            nights = nights_of([Presence(t=0, time=began, state="still"), *events])
    finally:
        time.tzset()
    assert [summarise(night).in_bed_s / 3600 for night in nights] == [1, hours, 1]
    assert nights[1].date == day


def test_every_message_of_a_recording_is_indexed(rotated):
    with rotated[0].open("rb") as file:
        summary = make_reader(file).get_summary()
    assert summary.chunk_indexes
    assert all(chunk.message_index_offsets for chunk in summary.chunk_indexes)


def test_recordings_of_the_released_main_open_whole(tmp_path):
    files = sorted(RELEASED.glob("*.mcap"))
    assert [sum(map(len, Session(file).blocks())) for file in files] == [20 * 60, 20 * 110]
    (night,) = reported(shutil.copytree(RELEASED, tmp_path / "copy"))["subjects"]
    assert (night["watched_s"], lengths(night)) == (110, [pytest.approx(40, abs=4)])
    assert night["heart_rate"]["median"] == pytest.approx(68, abs=2)


def test_one_bad_byte_anywhere_costs_two_seconds_at_most(rotated, tmp_path):
    def seconds(path):
        items = list(Session(path).blocks())
        return sum(len(i) for i in items if not isinstance(i, Gap)) / 25, sum(
            i.samples for i in items if isinstance(i, Gap)
        ) / 25

    data, (whole_s, _), lost = rotated[0].read_bytes(), seconds(rotated[0]), 0
    first, last = data.index(b"zstd") - 40, data.rindex(b"\x28\xb5\x2f\xfd") - 2000
    for place in np.random.default_rng(0).integers(first, last, 60).tolist() + list(range(first, first + 60, 3)):
        (tmp_path / "bad.mcap").write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        read_s, gap_s = seconds(tmp_path / "bad.mcap")
        assert (read_s + gap_s, gap_s <= 2) == (whole_s, True)
        lost += gap_s > 0
    assert lost > 10
