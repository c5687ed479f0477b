"""Nights as one HTML page that needs nothing else, not even scripts."""

from __future__ import annotations

import time
from datetime import date, timedelta
from html import escape
from importlib.resources import files
from typing import Any

from vitalradar.events import REASONS
from vitalradar.nights.alerts import UNREACHABLE
from vitalradar.nights.charts import clock, pause_chart, rate_chart, timeline
from vitalradar.nights.dates import day_and_time, duration
from vitalradar.nights.figures import figures
from vitalradar.nights.markup import figure, table
from vitalradar.nights.night import Night
from vitalradar.nights.overview import overview
from vitalradar.nights.pauses import raised_in
from vitalradar.nights.records import NULLS, AlertRecord, Channel, PauseRecord
from vitalradar.nights.words import person_name

SHORT_ROWS, LONGEST_PAUSES = 8, 5
RANKS = {"high": 0, "medium": 1, "low": 2}
SIGNS = {Channel.HEART: ("heart_rate", "Heart rate", 10), Channel.BREATH: ("breath_rate", "Breathing rate", 5)}
WHYS = {name: words.partition(";")[0] for name, words in REASONS.items()} | {"unwatched": "nobody was listening"}


def page(
    bed: str,
    nights: list[Night],
    note: str,
    *,
    simulated: bool,
    replayed: bool,
    tables: bool = False,
    each: bool = True,
) -> str:
    """Several nights begin with an overview. `each` adds the single ones, and `tables` all their alerts and pauses."""
    dates = list(dict.fromkeys(night.date for night in nights if night.date))
    when = [_named(dates[0]) if len(dates) == 1 else f"nights of {dates[0]} to {dates[-1]}"] if dates else []
    title = escape(", ".join([bed, *when]))
    facts = ["<b>simulated data</b>"] * simulated + ["<b>replayed from a file</b>"] * replayed + [escape(note)]
    zones = dict.fromkeys(time.localtime(at_s).tm_zone for night in nights for at_s in (night.start_s, night.end_s))
    facts += [f"times in {' and '.join(zones)}"] * bool(dates)
    subjects: dict[int, list[Night]] = {subject: [] for subject in sorted({night.subject for night in nights})}
    for night in nights:
        subjects[night.subject].append(night)

    def section(own: list[Night], heads: list[str], body: str) -> str:
        range_m = next((night.range_m for night in reversed(own) if night.range_m), None)
        heads += [person_name(own[0].subject, range_m)] * (len(subjects) > 1)
        head = f"<h2>{', '.join(heads)}</h2>" * bool(heads)
        return f"<section>{head}{body}</section>"

    sections = [section(own, [], overview(own)) for own in subjects.values() if len(dates) > 1 or not each]
    for night in nights if each else ():
        if night.end_s > night.start_s or len(dates) == 1:
            heads = [_named(night.date)] if night.date and len(dates) > 1 else []
            sections.append(section([night], heads, _night(night, tables=tables)))
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{title}</title><style>{(files(__package__) / 'report.css').read_text()}</style>"
        f'<h1>{title}</h1><p class="note">{" · ".join(facts)}</p><p class="note">Made by vitalradar, which is not a'
        f" medical device. Radar sees the chest move, not the air flow.</p>{''.join(sections)}"
    )


def _named(night: date) -> str:
    return f"night of {night:%a} {night} to {night + timedelta(1):%a}"


def _night(night: Night, *, tables: bool) -> str:
    if night.end_s == night.start_s:
        return "<p><b>Nobody was watching this bed in that night</b>, so nothing is known of it.</p>"
    start, end = (f"{_day(night, at_s)}{clock(night, at_s)}" for at_s in (night.start_s, night.end_s))
    missed = [f"{duration(s)} {when}" for when, s in (("before", night.before_s), ("after", night.after_s)) if s]
    rest = (
        f"<b>Not watched: {' and '.join(missed)} that.</b>" if missed else "The time before and after is not covered."
    )
    html = f"<p>From {start} to {end}. {rest}</p>{_tiles(night, figures([night]))}"
    html += figure("What happened when", timeline(night))
    for channel, (_, title, step) in SIGNS.items():
        nulls = ((NULLS[-code], count) for code, count in night.counts(channel).most_common() if code <= 0)
        whys = "; ".join(f"{duration(count)}: {WHYS.get(why, why)}" for why, count in nulls)
        note = f'<p class="note">No reading (shaded) for {whys}.</p>' * bool(whys)
        html += figure(f"{title}, per minute", rate_chart(night, channel, step) + note)
    html += figure("Heart rate variability: RMSSD, ms", rate_chart(night, Channel.RMSSD, 20, 70))
    longest = sorted(night.pauses, key=lambda pause: -pause.seconds)[:LONGEST_PAUSES]
    drawn = (f"<figure><p>{clock(night, p.at_s)}, <b>{_length(p)}</b></p>{pause_chart(p)}</figure>" for p in longest)
    html += f'<h3>The longest pauses</h3><div class="pauses">{"".join(drawn)}</div>' * bool(longest)
    return html + _lists(night, whole=tables)


def _day(night: Night, at_s: float) -> str:
    return f"{day_and_time(at_s).rpartition(' ')[0]}, " if night.date else ""


def _lists(night: Night, *, whole: bool) -> str:
    """Of many alerts, each kind is summed up, and the gravest and longest are named."""
    alerts, html, title = night.alerts, "", "Alerts"
    if len(alerts) > SHORT_ROWS:
        kinds: dict[tuple[int, str], list[AlertRecord]] = {}
        for alert in sorted(alerts, key=lambda alert: -_stood_s(night, alert)):
            kinds.setdefault((RANKS.get(alert.priority, 0), alert.name), []).append(alert)
        rows = [_kind(night, kinds[kind]) for kind in sorted(kinds)]
        html = table("Alerts by kind", ["Alert", "Priority", "Times", "First", "Last", "Longest", "At"], rows)
        if not whole:
            alerts = sorted(alerts, key=lambda alert: (RANKS.get(alert.priority, 0), -_stood_s(night, alert)))
            alerts, title = alerts[:LONGEST_PAUSES], "The gravest and longest alerts"
    html += table(title, ["Raised", "Alert", "Priority", "Stood"], [_alert(night, alert) for alert in alerts])
    if whole or len(night.pauses) <= LONGEST_PAUSES:
        pauses = [[clock(night, pause.at_s), _length(pause)] for pause in night.pauses]
        html += table("Breathing pauses of 10 s and more", ["Began", "Lasted"], pauses)
    return html


def _tiles(night: Night, found: dict[str, Any]) -> str:
    silent_s, per_hour = night.seconds_in("no_signal"), found["pauses_per_hour"]
    tiles = [
        ("Time in bed", duration(found["in_bed_s"]), f"of {duration(found['watched_s'])} watched"),
        ("Not watched", duration(found["not_watched_s"]), f"{duration(silent_s)} of it without a radar signal"),
    ]
    for key, title, _ in SIGNS.values():
        rate, note = found[key], "no reading"
        if rate["seconds"]:
            note = f"lowest {rate['lowest']:.0f}, highest {rate['highest']:.0f}; read for {duration(rate['seconds'])}"
        tiles.append((title, _median(rate["median"], "/min"), note))
    tiles += [
        ("Breathing pauses", str(len(night.pauses)), "" if per_hour is None else f"{per_hour:g} per hour in bed"),
        ("Bed exits", str(found["bed_exits"]), f"{duration(night.seconds_in('empty'))} empty"),
        ("Movements", str(found["movements"]), f"{duration(night.seconds_in('moving'))} in all"),
        ("Variability", _median(found["rmssd_ms"], "ms"), "RMSSD"),
    ]
    cells = "".join(f"<div><span>{title}</span><b>{value}</b><span>{note}</span></div>" for title, value, note in tiles)
    return f'<div class="tiles">{cells}</div>'


def _median(value: float | None, unit: str) -> str:
    return "–" if value is None else f"{value:.0f} <small>{unit}, median</small>"


def _length(pause: PauseRecord) -> str:
    return "at least " * (not pause.ended) + duration(pause.seconds)


def _stood_s(night: Night, alert: AlertRecord) -> float:
    return max(0, (night.end_s if alert.end_s is None else alert.end_s) - alert.at_s)


def _stood(night: Night, alert: AlertRecord) -> str:
    stood = duration(_stood_s(night, alert))
    return stood if alert.was_seen_to_end else f"at least {stood}; its end was not seen"


def _name(alert: AlertRecord) -> str:
    return "bedside unit lost" if alert.name == UNREACHABLE else escape(alert.name.replace("_", " "))


def _priority(alert: AlertRecord) -> str:
    return f'<span class="{escape(alert.priority)}">{escape(alert.priority)}</span>'


def _kind(night: Night, longest_first: list[AlertRecord]) -> list[str]:
    longest, times_s = longest_first[0], [alert.at_s for alert in longest_first]
    first, last, at = (clock(night, at_s) for at_s in (min(times_s), max(times_s), longest.at_s))
    return [_name(longest), _priority(longest), str(len(times_s)), first, last, _stood(night, longest), at]


def _alert(night: Night, alert: AlertRecord) -> list[str]:
    """An alert comes well into its pause, so the pause's own length is named beside it."""
    pause = next((pause for pause in reversed(night.pauses) if raised_in(alert, pause)), None)
    name, earlier = _name(alert) + (f" of {_length(pause)}" if pause else ""), alert.at_s < night.start_s
    return [clock(night, alert.at_s) + " (before)" * earlier, name, _priority(alert), _stood(night, alert)]
