"""A night belongs to a place in the bed, and not to the number that a run gave."""

import shutil
import sqlite3
import time
from contextlib import closing
from itertools import chain
from types import SimpleNamespace
from unittest import mock

import pytest
import serial  # noqa: F401  # it keeps the clock that it finds on its import
from browsing import answer, ask, until
from emulating import emulating
from helpers import ROOT
from sleeping import ANNA, BEN, KIND, Shown, Sleeper, at_s, day, keep, run

from vitalradar import Client, load_settings
from vitalradar.clients.history.database import BedKey
from vitalradar.daemon import clock, state
from vitalradar.daemon.loop import Daemon
from vitalradar.events import Episode, Status, SubjectStatus
from vitalradar.nights import figures
from vitalradar.nights.collecting import nights_of
from vitalradar.nights.records import AlertRecord, Place


def hearts(report):
    """For each place, the lowest and the highest rate of all its nights."""
    return [(each["heart_rate"]["lowest"], each["heart_rate"]["highest"]) for each in report["subjects"]]


def recorded(*runs):
    return figures.report("bed", nights_of(chain(*runs)), **KIND)


@pytest.mark.parametrize("far_m", [1.3, 1.9])
def test_people_keep_their_nights_whoever_lies_down_first(tmp_path, far_m):
    ben = BEN._replace(range_m=far_m, pauses=1)
    orders = [(ANNA, ben), (ben, ANNA._replace(comes_s=45))] * 3
    runs = [[*run(at_s(n), *order)] for n, order in enumerate(orders)]
    shown = Shown(keep(tmp_path / "history", *runs))
    assert hearts(shown.json) == hearts(recorded(*runs)) == [(60, 60), (84, 84)]
    assert [(len(each["pauses"]), len(each["alerts"])) for each in shown.json["subjects"]] == [(0, 0), (6, 6)]
    assert [trend["baseline"] for trend in shown.json["trends"]] == [60, 12, 84, 19]
    assert (shown.of[0, day(1)]["out_of_bed_s"], shown.of[0, day(1)]["in_bed_s"]) == (44, 76)
    assert f"Person at {far_m} m" in shown.night(1, subject=1)


@pytest.mark.parametrize("break_s", [0, 3, 400])
def test_a_restart_within_a_night_and_a_block_swaps_nobody(tmp_path, break_s):
    runs = run(at_s(0), ANNA, BEN, seconds=70), run(at_s(0) + 70 + break_s, BEN, ANNA, seconds=50)
    report = Shown(keep(tmp_path / "history", *runs)).json
    assert (hearts(report), [each["in_bed_s"] for each in report["subjects"]]) == ([(60, 60), (84, 84)], [120, 120])


def test_one_sleeper_who_lies_differently_each_night_is_one_person():
    ranges_m = [None, 1.2, 0.8, 1.6, 1.2, 1.9, 1.0]
    assert len(recorded(*(run(at_s(n), Sleeper(at_m)) for n, at_m in enumerate(ranges_m)))["subjects"]) == 1


def test_people_who_take_turns_with_one_number_or_are_seen_by_a_moved_radar_stay_apart():
    assert hearts(recorded(run(at_s(0), ANNA), run(at_s(1), BEN), run(at_s(2), ANNA))) == [(60, 60), (84, 84)]
    moved = (each._replace(range_m=each.range_m + 0.5) for each in (BEN, ANNA))
    assert hearts(recorded(run(at_s(0), ANNA, BEN), run(at_s(1), *moved))) == [(60, 60), (84, 84)]


def test_a_second_body_on_one_side_is_not_taken_for_whoever_is_away_from_the_other():
    guest = Sleeper(1.95, heart=100, comes_s=60)
    assert hearts(recorded(run(at_s(0), ANNA, BEN), run(at_s(1), BEN, guest))) == [(60, 60), (84, 84), (100, 100)]


def test_nights_without_ranges_are_given_to_neither_of_two():
    unplaced = (each._replace(range_m=None) for each in (BEN, ANNA))
    report = recorded(run(at_s(0), *unplaced), run(at_s(1), ANNA, BEN))
    assert hearts(report) == [(60, 60), (84, 84), (84, 84), (60, 60)]


@pytest.mark.parametrize("ranged", [True, False])
def test_everybody_has_a_missed_night_and_its_outage(tmp_path, ranged):
    people = [each._replace(range_m=each.range_m if ranged else None) for each in (ANNA, BEN)]
    lost = AlertRecord(0, "daemon_lost", at_s(0) + 120, at_s(2), None, "medium", at_s(0) + 120, at_s(2))
    shown = Shown(keep(tmp_path / "history", run(at_s(0), *people), run(at_s(2), *people), records=[lost]))
    for subject in (0, 1):
        assert shown.listed[subject, day(1)]["in_bed"] == shown.doctors[subject, day(1)]["in_bed"] == "not watched"
        assert all("bedside unit lost" in shown.night(n, subject) for n in range(3))


def test_a_place_that_is_out_of_use_gets_no_more_rows(tmp_path):
    runs = run(at_s(0), ANNA, BEN), *(run(at_s(n), ANNA, seconds=5) for n in range(1, 12))
    assert [sum(subject == n for subject, _ in Shown(keep(tmp_path / "history", *runs)).of) for n in (0, 1)] == [12, 8]


def test_an_alert_that_is_filled_in_goes_by_the_numbers_of_its_own_run(tmp_path):
    status = Status(
        **{"t": 500, "time": at_s(1) + 500, "run": "later", "source": "running", "measured_rate_hz": None, "gaps": 0},
        **{"lag_s": 0, "presence": "still", "alerts": [], "simulated": False},
        subjects=[SubjectStatus(n, "still", [], each.range_m, {}, {}) for n, each in enumerate((BEN, ANNA))],
        episodes=[Episode(f"id{n}", "breathing_pause", "high", 0, at_s(n) + 200, at_s(n) + 230) for n in (0, 1)],
    )
    shown = Shown(keep(tmp_path / "history", run(at_s(0), ANNA, BEN), [status], run(at_s(1) + 510, BEN, ANNA)))
    assert {key for key, night in shown.of.items() if night["alerts"]} == {(0, day(0)), (1, day(1))}


def test_a_history_of_format_2_has_its_people_told_apart(tmp_path):
    path = shutil.copy(ROOT / "tests/released/history-2-couple.sqlite", tmp_path / "history")
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)
    shown = Shown(keep(path), bed=BedKey("bed1", "simulated"))
    assert hearts(shown.json) == [pytest.approx((60, 60), abs=4), pytest.approx((84, 84), abs=5)]
    assert [each["in_bed_s"] for each in shown.json["subjects"]] == [394 + 344, 393 + 394]


def test_a_place_is_named_on_the_page_and_keeps_its_name(dashboard, browser, tmp_path):
    path, name = keep(tmp_path / "history", run(at_s(0), ANNA, BEN)), '<i>Bén</i> & "{{ 7 }}"'
    server, address = dashboard("--history", path, f"ipc://{tmp_path}/absent")
    browser.get(f"{address}#nights?bed=bed1")
    until(browser, "h2", ["Person at 1.0 m", "Person at 1.9 m"].__eq__)
    browser.find_element("css selector", "[data-subject='1'] input").send_keys(f" {name}\n")
    until(browser, "h2", ["Person at 1.0 m", f"{name} at 1.9 m"].__eq__)
    assert browser.find_element("css selector", "[data-subject='1'] input").get_attribute("value") == name
    browser.find_elements("css selector", ".overview")[1].click()
    until(browser, "h2", [f"{name} at 1.9 m"].__eq__)
    for change, status in (
        ({"subject": 2}, 404),
        ({"bed": "x"}, 404),
        ({"name": "a" * 41}, 400),
        ({"name": "\0"}, 400),
    ):
        assert ask(address, "/name", {"bed": "bed1", "subject": 0, "name": "Anna"} | change).status == status
    server.kill()
    server.wait()

    later = (run(at_s(n), BEN._replace(range_m=1.7), ANNA) for n in (1, 2))
    shown = Shown(keep(path, *later))
    assert [each["name"] for each in shown.json["subjects"]] == [None, name]
    assert "<h2>&lt;i&gt;Bén&lt;/i&gt; &amp; &#34;{{ 7 }}&#34; at 1.9 m</h2>" in shown.night(2, subject=1)
    assert [each["name"] for each in Shown(keep(path, records=[Place(1, 1.9)])).json["subjects"]] == [None, None]


def test_two_people_through_a_driver_with_saved_state_and_long_power_cuts(dashboard, tmp_path):
    """The clocks of the radar and the daemon run fast. The last cut also spoils the saved state."""
    endpoint, port, real_s = f"ipc://{tmp_path}/bed", tmp_path / "radar", time.monotonic
    people = ["simulator.range_m=1.0", "simulator.heart_rate=60", "simulator.breath_rate=12"]
    people.append("simulator.others=1.9:84:19")
    own = ["source.driver=xethru", "subjects.max=2", f"publish.bind={endpoint}", f"state.folder={tmp_path}"]

    def sleep_through(number, *story):
        began_s, readings = real_s(), {}

        def since_boot_s():
            return 4 * (real_s() - began_s)

        def both_are_read():
            while event := client.receive(0):
                if event.type == "heart_rate" and event.value:
                    readings.setdefault(round(event.range_m), []).append(event.subject)
            assert since_boot_s() < 300, readings
            return min(len(readings.get(place, ())) for place in (1, 2)) >= 10

        with (
            mock.patch.multiple(time, monotonic=since_boot_s, time=lambda: at_s(number) + since_boot_s()),
            mock.patch.object(clock, "_since_boot_s", since_boot_s),
            mock.patch.object(state, "_boot_id", lambda: f"boot {number}"),
            emulating("xethru", *people, *story) as radar,
            Client(endpoint) as client,
        ):
            port.symlink_to(radar.port)
            Daemon(load_settings(None, [*own, f"source.port={port}"])).run(SimpleNamespace(is_set=both_are_read))
            port.unlink()
        return readings[1][-1]

    numbers = []
    for number, *story in ([0], [1, "simulator.absences=0-8"], [4, "simulator.absences=0-15"]):
        if number == 4:
            (tmp_path / "bed1.state.json").write_bytes(b"")
        server, address = dashboard(endpoint)
        numbers.append(sleep_through(number, *story))
        path = f"/report?bed=bed1&json&night={day(number)}"
        answer(address, path, lambda night: all(each["heart_rate"]["median"] for each in night["subjects"]))
        report = answer(address, f"/report?bed=bed1&json&overview&before={day(5)}")
        server.kill()
        server.wait()
    assert numbers == [0, 0, 1]
    assert hearts(report) == [pytest.approx((60, 60), abs=5), pytest.approx((84, 84), abs=6)]
    watched = [[bool(each["watched_s"]) for each in night["subjects"]] for night in report["nights"]]
    assert watched == [[n in (0, 1, 4)] * 2 for n in range(5)]
