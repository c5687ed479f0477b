"""A computer without a clock battery: its wall clock is set in the middle of a run."""

import json
import os
import threading
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import edfio
import pytest
from helpers import cli, scene
from mcap.reader import make_reader

from vitalradar import Driver, load_settings
from vitalradar.clients.history.database import BedKey
from vitalradar.clients.history.nights import KeptNights
from vitalradar.clients.history.reader import Reader
from vitalradar.clients.history.writer import Writer
from vitalradar.daemon import clock, loop
from vitalradar.daemon.publisher import Publisher
from vitalradar.nights.logbook import Logbook

BEGAN = 1_800_000_000
BED = BedKey("bed1", "live")


@pytest.fixture(params=[-400 * 86_400, -30, 3600])
def published(request, tmp_path, monkeypatch):
    """Of 100 s with a pause from 30 to 60 s. The clock is wrong by that much until 70 s."""
    recording, events, error_s = scene(100, pauses="30-60"), [], request.param

    class Bedside(Driver):
        stream = recording.stream

        def blocks(self):
            return (recording.rows[recording.span(second, second + 1)] for second in range(100))

    settings = ["publish.bind=tcp://127.0.0.1:*", f"record.folder={tmp_path}", "record.rotate_minutes=1"]
    daemon = loop.Daemon(load_settings(None, settings), Bedside())

    def booted():
        return BEGAN + error_s * (daemon.pipeline.t < 70)

    monkeypatch.setattr(loop, "STATUS_EVERY_S", 0.01)
    monkeypatch.setattr(clock, "_since_boot_s", lambda: daemon.pipeline.t)
    monkeypatch.setattr(time, "time", lambda: booted() + daemon.pipeline.t)
    monkeypatch.setattr(Publisher, "publish", lambda _, event, __: events.append(event))
    daemon._clock = clock.WallClock()
    daemon.run(threading.Event())
    return events


def test_the_whole_run_gets_the_right_date(published, tmp_path):
    (recorded,) = json.loads(cli("report", tmp_path, "--json").stdout)["subjects"]
    assert (recorded["from"], recorded["to"]) == (BEGAN, BEGAN + 100)
    assert [path.name for path in sorted(tmp_path.glob("*.mcap"))] == [
        "bed1-000001-20270115T080000Z.mcap",
        "bed1-000002-20270115T080100Z.mcap",
    ]
    with min(tmp_path.glob("*.mcap")).open("rb") as file:
        assert sum(1 for _ in make_reader(file, validate_crcs=True).iter_messages()) > 100

    with Writer(tmp_path / "history", 3650) as history:
        logbook = Logbook(lambda record: history.keep(BED, record), played=False)
        for event in published:
            logbook.take(event)
    (night,) = KeptNights(Reader(history.path), BED, is_followed=False).page()
    assert (night.seconds.start_s, night.seconds.end_s, night.seconds.spans("unwatched")) == (BEGAN, BEGAN + 100, [])
    assert [pause.at_s for pause in night.pauses] == pytest.approx([recorded["pauses"][0]["time"]], abs=0.1)
    assert [alert.at_s for alert in night.alerts] == [alert["from"] for alert in recorded["alerts"]] != []

    cli("export", tmp_path, tmp_path / "a.edf", env=os.environ | {"TZ": "Asia/Tokyo"})
    local = datetime.fromtimestamp(BEGAN, ZoneInfo("Asia/Tokyo")).replace(tzinfo=None)
    assert edfio.read_edf(tmp_path / "a.edf").startdatetime == local
