"""The one summary of a night: what is unknown, and that every page shows the same."""

import json
import re
import time
from array import array
from unittest import mock

import pytest
from helpers import cli
from hypothesis import given
from hypothesis import strategies as st
from sleeping import ANNA, BEN, Shown, Sleeper, at_s, day, figures_in, keep, run

from vitalradar.nights.dates import duration
from vitalradar.nights.night import Night
from vitalradar.nights.records import NULLS, STATES, AlertRecord, Channel, PauseRecord, Place, Range, Sample
from vitalradar.nights.seconds import Seconds
from vitalradar.nights.summary import summarise

KINDS = ("measured", "unmeasured", "out_of_bed", "not_watched")


def alert(name, from_s, stood_s, subject=0, **more):
    end_s, priority = None if stood_s is None else from_s + stood_s, "high" if "pause" in name else "medium"
    return AlertRecord(subject, name, from_s, end_s, None, priority, from_s, end_s, **more)


def test_a_night_that_is_lost_in_noise_is_not_free_of_pauses(tmp_path):
    story = ["--kind=displacement", "--seconds=300", "--noise-mm=5", "--pauses=100-130,190-220"]
    cli("simulate", tmp_path / "w.csv", *story)
    (night,) = json.loads(cli("report", tmp_path / "w.csv", "--json", "-o", tmp_path / "w.html").stdout)["subjects"]
    assert (night["pauses_per_hour"], night["breath_rate"]["median"]) == (None, None)
    assert night["unmeasured_s"] == 300 - night["measured_s"] > 280
    shown = figures_in((tmp_path / "w.html").read_text())
    assert (shown["pauses"], shown["per_hour"], shown["unmeasured"]) == ("–", "–", duration(night["unmeasured_s"]))


@pytest.mark.parametrize(
    ("measured_s", "faint_s", "per_hour"), [(1200, 0, 6.0), (1200, 2400, 6.0), (599, 0, None), (1200, 3700, None)]
)
def test_pauses_count_against_the_time_that_was_measured(tmp_path, measured_s, faint_s, per_hour):
    good = run(at_s(0), Sleeper(pauses=2), seconds=measured_s)
    faint = run(at_s(0) + measured_s, Sleeper(breathing=None), seconds=faint_s)
    shown = Shown(keep(tmp_path / "history", good, faint))
    assert [shown.of[0, day(0)][key] for key in ("measured_s", "unmeasured_s")] == [measured_s, faint_s]
    assert shown.of[0, day(0)]["pauses_per_hour"] == per_hour
    assert shown.page(shown.nights, each=False).count("<circle") == (3 if per_hour else 2)


def test_the_breaths_between_two_pauses_are_measured_though_they_give_no_rate():
    paused, starting = (-NULLS.index(reason) for reason in ("breathing_pause", "starting"))
    seconds = Seconds((0, 200))
    seconds.set_state("still", (0, 200))
    seconds.channels[Channel.BREATH] = array("h", ([paused] * 30 + [starting] * 20) * 2 + [starting] * 100)
    assert summarise(Night(Place(0, None), None, seconds, [], [])).measured_s == 80


@pytest.mark.parametrize("watched", [(0, 2), (2,)])
def test_a_high_alert_in_a_missed_night_is_on_every_page(tmp_path, watched):
    filled = alert("breathing_pause", at_s(1, "23:30"), 38)
    shown = Shown(keep(tmp_path / "history", *(run(at_s(n), ANNA) for n in watched), records=[filled]))
    for row in (shown.listed[0, day(1)], shown.doctors[0, day(1)], figures_in(shown.night(1))):
        assert [row[key] for key in ("alerts", "pauses", "longest", "per_hour")] == [
            *("1 (1 high)", "1", "at least 38 s", "–")
        ]
    assert re.search("<td>23:30:00</td>\\s*<td>breathing pause of at least 38 s", shown.night(1))


def test_pauses_and_exits_of_an_outage_are_counted(tmp_path):
    start_s = at_s(0)
    records = [
        *(alert("bed_exit", start_s - 3600, 600), alert("bed_exit", at_s(0, "07:00"), 15 * 3600)),
        *(PauseRecord(0, "run", 0, start_s + 1172, 28, False), alert("breathing_pause", start_s + 1192, 38)),
        alert("breathing_pause", start_s + 2000, 15),
        *(alert("breathing_pause", start_s + 3000, 200), alert("bed_exit", start_s + 3200, 60)),
        alert("breathing_pause", start_s + 4000, 5000, end_seen=False),
    ]
    runs = run(at_s(-1), ANNA), run(start_s, ANNA, seconds=1200), run(at_s(1), ANNA)
    shown = Shown(keep(tmp_path / "history", *runs, records=records))
    night = shown.of[0, day(0)]
    assert [(pause["seconds"], pause["ended"]) for pause in night["pauses"]] == [(n, False) for n in (38, 15, 10, 10)]
    assert (night["bed_exits"], night["pauses_per_hour"]) == (3, 3.0)
    assert (shown.of[0, day(1)]["bed_exits"], shown.of[0, day(1)]["alerts"]) == (0, [])


@pytest.mark.parametrize(("now", "partial"), [("15:00", False), ("23:30", False), ("00:30", True)])
def test_a_standing_outage_lasts_until_now_and_today_is_not_partial_before_its_night(tmp_path, now, partial):
    lost = alert("daemon_lost", at_s(0, "13:02"), None)
    path = keep(tmp_path / "history", run(at_s(0, "13:00"), ANNA), records=[lost])
    with mock.patch.object(time, "time", lambda: at_s(0, now)):
        shown = Shown(path, is_followed=True)
    missed_s, html = at_s(0, now) - lost.at_s, shown.night(0)
    assert (shown.of[0, day(0)]["partial"], shown.of[0, day(0)]["not_watched_s"]) == (partial, missed_s)
    assert f"at least {duration(missed_s)};" in html
    for bar in ("bar-unwatched", "bar-alert"):
        assert float(re.search(f'class="{bar}" d="M([\\d.]+) [\\d.]+H1000V', html)[1]) < 20


def test_a_half_is_rounded_alike_everywhere(tmp_path):
    shown = Shown(keep(tmp_path / "history", run(at_s(0), Sleeper(heart=62.5, breathing=13.5))))
    for row in (shown.listed[0, day(0)], shown.doctors[0, day(0)], figures_in(shown.night(0))):
        assert (row["heart_rate"], row["breath_rate"]) == ("63", "14")


# A number's stretch: its state, its breathing, and whether a pause or an exit comes in it.
STRETCH = st.tuples(
    st.sampled_from(["still", "still", "still", *STATES]),
    st.sampled_from([True, True, "breathing_pause", "weak_signal"]),
    st.sampled_from([None, None, "breathing_pause", "bed_exit", "sensor_lost"]),
)
RUN = st.tuples(
    st.sampled_from([1, 40, 3000, 50_000, 100_000]),
    st.permutations([ANNA, BEN]),
    st.lists(st.tuples(st.sampled_from([1, 20, 70, 700]), st.lists(STRETCH, min_size=1, max_size=2)), max_size=4),
)


@given(runs=st.lists(RUN, min_size=1, max_size=4), later_s=st.sampled_from([0, 60, 90_000]))
def test_the_four_kinds_add_up_and_the_three_pages_agree(tmp_path_factory, runs, later_s):
    start_s = now_s = at_s(0, "11:50")
    records, still_s = [], {ANNA: 0, BEN: 0}
    both = (20, [("still", True, None)] * 2)
    for break_s, people, stretches in runs:
        for seconds, by_number in [both, *stretches, both]:
            for subject, ((state, breathing, name), person) in enumerate(zip(by_number, people, strict=False)):
                breath = 10 * person.breathing if breathing is True else -NULLS.index(breathing)
                values = {
                    Channel.PRESENCE: STATES.index(state),
                    Channel.BREATH: breath,
                    Channel.HEART: 10 * person.heart,
                }
                span_s = range(now_s, now_s + seconds) if state != "unwatched" else ()
                records += (Sample(subject, second, *value) for second in span_s for value in values.items())
                records += [Range(subject, now_s, person.range_m)] if state in ("still", "moving") else []
                records += [alert(name, now_s, seconds, subject * (name != "sensor_lost"))] if name else []
                still_s[person] += seconds * (state == "still")
            now_s += seconds
        end_s, now_s = now_s, now_s + break_s
    with mock.patch.object(time, "time", lambda: end_s + later_s):
        shown = Shown(keep(tmp_path_factory.mktemp("random") / "history", records=records), is_followed=True)

    listed, doctors = shown.listed, shown.doctors
    assert listed == doctors
    assert listed.keys() == shown.of.keys()
    for own, person in zip(shown.json["subjects"], runs[0][1], strict=True):
        assert (own["heart_rate"]["lowest"], own["heart_rate"]["highest"]) == (person.heart, person.heart)
        assert own["in_bed_s"] >= still_s[person] >= own["measured_s"]
    for n in range(len(shown.json["nights"])):
        length_s = min(at_s(n + 1, "12:00"), end_s + later_s) - max(at_s(n, "12:00"), start_s)
        for subject in (0, 1):
            night, row, page = shown.of[subject, day(n)], listed[subject, day(n)], figures_in(shown.night(n, subject))
            assert sum(night[f"{kind}_s"] for kind in KINDS) == length_s
            assert [page[kind] for kind in KINDS] == [duration(night[f"{kind}_s"]) for kind in KINDS]
            assert row == {key: page[key] for key in row} | ({} if night["watched_s"] else {"in_bed": "not watched"})
            counts = (len(night["pauses"]), night["bed_exits"], len(night["alerts"]))
            assert tuple(int(row[key].replace("–", "0").split()[0]) for key in ("pauses", "exits", "alerts")) == counts
