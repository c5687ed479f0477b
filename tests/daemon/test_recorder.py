"""The daemon's recordings, what is exported from them, and regression replay."""

import csv
import json
import resource
import threading
import time

import edfio
import numpy as np
import pytest
from helpers import cli, scene
from mcap.reader import make_reader
from structlog.testing import capture_logs

from vitalradar import Client, Driver, Gap, InputError, Replay, load_settings
from vitalradar.analysis import regression
from vitalradar.daemon import archive, recorder
from vitalradar.daemon.loop import Daemon
from vitalradar.drivers.recording.session import Session
from vitalradar.samples import Lost, RateCheck

SCENE = scene(70, pauses="30-50")


def record(folder, *settings, seconds=70):
    class Faulty(Driver):
        stream = SCENE.stream

        def blocks(self):
            for n, rows in enumerate(np.split(SCENE.rows[: 100 * seconds], 5 * seconds)):
                yield from {290: [Lost("unplugged"), Gap(150)], 320: [RateCheck(True)], 330: [RateCheck(False)]}.get(
                    n, []
                )
                yield rows

    own = [f"record.folder={folder}", "publish.bind=tcp://127.0.0.1:*", "alerts.pause_s=10", "bed=a/b", *settings]
    Daemon(load_settings(None, own), Faulty()).run(threading.Event())
    return sorted(folder.glob("*.mcap"))


def essence(lines):
    events = [json.loads(line) for line in lines]
    return [
        {k: v for k, v in e.items() if k not in ("run", "time")}
        for e in events
        if e["type"] not in ("status", "waveform")
    ]


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    (path,) = record(tmp_path_factory.mktemp("recorded") / "new")
    return path


def test_a_replay_needs_no_flags_and_gives_what_was_published(recorded):
    published = essence(cli("replay", recorded, "--published").stdout.splitlines())
    replayed = cli("replay", recorded, "--json")
    assert (essence(replayed.stdout.splitlines()), replayed.stderr) == (published, "")
    assert {e["name"] for e in published if e["type"] == "alert"} == {
        "breathing_pause",
        "sensor_lost",
        "sample_rate_wrong",
    }
    assert Replay(recorded, {"alerts.pause_s": 20}).settings.alerts.pause_s == 20
    assert Replay(recorded, {"alerts.preset": "infant"}).settings.alerts.heart_rate_high == 200
    assert (recorded.stat().st_mode & 0o777, recorded.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    with recorded.open("rb") as file:
        assert {"/samples", "/events"} < {
            channel.topic for channel in make_reader(file).get_summary().channels.values()
        }


def test_a_file_cut_at_any_byte_loses_two_seconds_at_most(tmp_path):
    (path,), cut = record(tmp_path, seconds=12), tmp_path / "cut"
    whole = path.read_bytes()
    with path.open("rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
    start_time = Session(path).header.start_time
    for size in range(1, len(whole) - 8, 37):
        cut.write_bytes(whole[:size] + bytes(500 * (size % 2)))
        written_s = max(
            (c.message_end_time / 1e9 - start_time for c in chunks if c.chunk_start_offset < size), default=0
        )
        with capture_logs() as logs:
            try:
                rows = np.concatenate([SCENE.rows[:0], *Replay(cut).recording.blocks()])
            except InputError:
                assert not written_s
                continue
        assert np.array_equal(rows, SCENE.rows[: len(rows)])
        assert len(rows) / 100 >= written_s - 2
        assert "unfinished" in logs[0]["event"]


def test_kill_9_loses_two_seconds_at_most(daemon, tmp_path):
    process, endpoint = daemon("source.driver=simulator", f"record.folder={tmp_path}")
    with Client(endpoint) as client:
        next(event for event in client if event.type == "heart_rate" and event.t == 5)
    process.kill()
    done = cli("replay", next(tmp_path.glob("*.mcap")), "--json")
    assert json.loads(done.stdout.splitlines()[-1])["t"] >= 3
    assert (done.returncode, "unfinished" in done.stderr) == (0, True)


def test_each_rotated_file_replays_its_own_part(tmp_path):
    paths = record(tmp_path, "record.rotate_minutes=0.4")
    assert len(paths) == 3
    for path in paths:
        published = [(e["type"], e["t"], e.get("value")) for e in essence(Session(path).published())]
        assert [(e.type, e.t, getattr(e, "value", None)) for e in Replay(path)] == published


def test_the_quota_removes_only_its_own_oldest_files(tmp_path, recorded):
    padded = recorded.read_bytes().ljust(400_000)
    names = [f"a%2Fb-00000{n}-20{30 - n}0101T000000Z.mcap" for n in range(1, 5)]  # the clock ran backwards
    others = ["keep.mcap", "other-000001-20200101T000000Z.mcap"]
    for name in names + others:
        (tmp_path / name).write_bytes(padded)
    (tmp_path / (alien := "a%2Fb-000000-20200101T000000Z.mcap")).write_bytes(bytes(2_000_000))
    left = {path.name for path in record(tmp_path, "record.quota_mb=1", seconds=5)}
    assert left & {*names, *others, alien} == {*names[2:], *others, alien}
    assert any(name.startswith("a%2Fb-000005-") for name in left)


def test_a_full_disk_raises_an_alert_and_monitoring_goes_on(daemon, tmp_path):
    process, endpoint = daemon("source.driver=simulator", "source.speed=5", f"record.folder={tmp_path}")
    with Client(endpoint) as client:
        for limit, active in ((1000, True), (resource.RLIM_INFINITY, False)):
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
            alert = next(event for event in client if event.type == "alert")
            assert (alert.name, alert.active, alert.kind) == ("recording_failed", active, "technical")
            assert next(event for event in client if event.type == "heart_rate" and event.value)
    assert any(event.type == "heart_rate" for event in Replay(max(tmp_path.glob("*.mcap"))))


def test_a_hung_disk_holds_nothing_up_and_fills_no_memory(tmp_path, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(archive.File, "flush", lambda _: release.wait())
    writer = recorder.Recorder(tmp_path, load_settings())
    for n in range(100):
        writer.add(recorder.Entry(SCENE.stream, (0, n), n, np.zeros((125_000, 1)), [], time.time()))
    time.sleep(0.1)
    assert writer.failing
    assert writer._queue.qsize() < 40
    release.set()
    writer.close()


def test_export(recorded, tmp_path):
    table = tmp_path / "a.csv"
    assert cli("export", recorded, table).returncode == 0
    with table.open() as file:
        rows = list(csv.DictReader(file))
    assert [int(row["t"]) for row in rows] == list(range(1, 72))
    assert (rows[0]["heart_rate"], rows[0]["heart_reason"]) == ("", "starting")
    assert (float(rows[24]["heart_rate"]), float(rows[24]["breath_rate"])) == pytest.approx((68, 14), abs=1.5)
    assert "--force" in cli("export", recorded, table).stderr

    assert cli("export", recorded, tmp_path / "a.edf").returncode == 0
    edf = edfio.read_edf(tmp_path / "a.edf")
    assert (edf.duration, edf.labels, edf.signals[0].physical_dimension) == (71, ("Resp chest", "Pulse"), "mm")
    assert np.ptp(edf.signals[0].data[250:700]) == pytest.approx(4.5, abs=1)
    notes = {note.text: note.onset for note in edf.annotations}
    assert 35 < notes["breathing_pause raised"] < 45
    assert [onset for text, onset in notes.items() if text.startswith("gap")] == [pytest.approx(58, abs=1.1)]


def test_a_baseline_from_before_breaths_and_pauses_still_holds(tmp_path):
    np.savetxt(recording := tmp_path / "a.usvs", scene(60, rate_hz=8.0, pauses="25-45").rows)
    (job,) = regression.plan([recording], tmp_path, {"source.rate": 8})
    regression.save(job, tell=lambda _: None)
    first, *lines = job.baseline.read_text().splitlines()
    older = [line for line in lines if json.loads(line)["type"] not in ("breath", "pause")]
    job.baseline.write_text("\n".join([first, *older]))
    assert {line.split()[0] for line in regression.check(job, tell=lambda _: None)} == {"breath", "pause"}
    job.baseline.write_text("\r".join(['{"baseline": 1, "vitalradar": "0.1.0"}', *older]))
    assert regression.check(job, tell=lambda _: None) == []


def test_regression_replay(tmp_path):
    (folder := tmp_path / "nights/deep").mkdir(parents=True)
    for name, heart_rate in (("a", 60), ("b", 80)):
        np.savetxt(folder / f"{name}.usvs", scene(45, heart_rate=heart_rate, pauses="20-45").rows)
    arguments = ["replay", folder.parent, "--check", baselines := tmp_path / "baselines"]
    assert cli("replay", folder.parent, "--save-baseline", baselines).returncode == 0
    assert (done := cli(*arguments)).returncode == 0, done.stdout

    np.savetxt(folder / "b.usvs", scene(45, heart_rate=83, pauses="20-45").rows)
    done = cli(*arguments, "--set=alerts.pause_s=15")
    assert done.returncode == 1
    first, second = done.stdout.split("DIFFERS")[1:]
    assert "alert breathing_pause" in first
    assert "heart_rate" not in first
    assert any("heart_rate from" in line and "by 3." in line for line in second.splitlines())

    (folder / "b.usvs").unlink()
    done = cli(*arguments, "--json")
    results = {file["file"]: file["result"] for file in json.loads(done.stdout)["files"]}
    assert (done.returncode, results) == (1, {"deep/a.usvs": "same", "deep/b.usvs": "differs"})

    (baselines / "deep/a.usvs.baseline.jsonl").write_text('{"baseline": 3}\n')
    done = cli(*arguments)
    assert "Upgrade" in done.stdout
    assert done.returncode == 2
