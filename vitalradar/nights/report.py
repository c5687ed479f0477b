"""Nights as one HTML page that needs nothing else, not even scripts."""

from __future__ import annotations

from datetime import date, timedelta
from html import escape
from importlib.resources import files
from typing import Any

from vitalradar.events import REASONS
from vitalradar.nights.alerts import UNREACHABLE
from vitalradar.nights.charts import clock, pause_chart, rate_chart, timeline
from vitalradar.nights.dates import duration
from vitalradar.nights.figures import figures
from vitalradar.nights.night import Night
from vitalradar.nights.pauses import raised_in
from vitalradar.nights.records import NULLS, AlertRecord, Channel, PauseRecord

MAX_ROWS, LONGEST_PAUSES = 200, 5
SIGNS = {Channel.HEART: ("heart_rate", "Heart rate", 10), Channel.BREATH: ("breath_rate", "Breathing rate", 5)}
WHYS = {name: words.partition(";")[0] for name, words in REASONS.items()} | {"unwatched": "nobody was listening"}


def page(bed: str, nights: list[Night], note: str, *, simulated: bool, replayed: bool) -> str:
    dates = list(dict.fromkeys(night.date for night in nights if night.date))
    when = [_named(dates[0]) if len(dates) == 1 else f"nights of {dates[0]} to {dates[-1]}"] if dates else []
    title = escape(", ".join([bed, *when]))
    facts = ["<b>simulated data</b>"] * simulated + ["<b>replayed from a file</b>"] * replayed + [escape(note)]
    sections, several = "", len({night.subject for night in nights}) > 1
    for night in nights:
        heads = [_named(night.date)] if night.date and len(dates) > 1 else []
        heads += [f"person {night.subject}"] * several
        head = f"<h2>{', '.join(heads)}</h2>" * bool(heads)
        sections += f"<section>{head}{_section(night)}</section>"
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{title}</title><style>{(files(__package__) / 'report.css').read_text()}</style>"
        f'<h1>{title}</h1><p class="note">{" · ".join(facts)}</p>{sections}'
        '<p class="note">Made by vitalradar, which is not a medical device.'
        " Radar sees the chest move, not the air flow.</p>"
    )


def _named(night: date) -> str:
    return f"night of {night:%a} {night} to {night + timedelta(1):%a}"


def _section(night: Night) -> str:
    html = f"<p>From {clock(night, night.start_s)} to {clock(night, night.end_s)}. "
    html += f"The time before and after is not covered.</p>{_tiles(night, figures([night]))}"
    html += _figure("What happened when", timeline(night))
    for channel, (_, title, step) in SIGNS.items():
        nulls = ((NULLS[-code], count) for code, count in night.counts(channel).most_common() if code <= 0)
        whys = "; ".join(f"{duration(count)}: {WHYS.get(why, why)}" for why, count in nulls)
        note = f'<p class="note">No reading (shaded) for {whys}.</p>' * bool(whys)
        html += _figure(f"{title}, per minute", rate_chart(night, channel, step) + note)
    html += _figure("Heart rate variability: RMSSD, ms", rate_chart(night, Channel.RMSSD, 20, 70))
    longest = sorted(night.pauses, key=lambda pause: -pause.seconds)[:LONGEST_PAUSES]
    drawn = (f"<figure><p>{clock(night, p.at_s)}, <b>{_length(p)}</b></p>{pause_chart(p)}</figure>" for p in longest)
    html += f'<h3>The longest pauses</h3><div class="pauses">{"".join(drawn)}</div>' * bool(longest)
    html += _table("Alerts", ["Raised", "Alert", "Priority", "Stood"], [_alert(night, a) for a in night.alerts])
    pauses = [[clock(night, pause.at_s), _length(pause)] for pause in night.pauses]
    return html + _table("Breathing pauses of 10 s and more", ["Began", "Lasted"], pauses)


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


def _alert(night: Night, alert: AlertRecord) -> list[str]:
    """An alert comes well into its pause, so the pause's own length is named beside it."""
    name = "bedside unit lost" if alert.name == UNREACHABLE else escape(alert.name.replace("_", " "))
    if alert.name == "breathing_pause":
        pause = next((p for p in reversed(night.pauses) if raised_in(alert, p)), None)
        name += f" of {_length(pause)}" if pause else ""
    stood = "to the end" if alert.end_s is None else duration(alert.end_s - alert.at_s)
    earlier = " (before)" * (alert.at_s < night.start_s)
    priority = escape(alert.priority)
    return [clock(night, alert.at_s) + earlier, name, f'<span class="{priority}">{priority}</span>', stood]


def _figure(title: str, body: str) -> str:
    return f"<figure><h3>{title}</h3>{body}</figure>"


def _table(title: str, heads: list[str], rows: list[list[str]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) for row in rows[:MAX_ROWS])
    table = f"<table><thead><tr>{''.join(f'<th>{head}</th>' for head in heads)}<tbody>{body}</table>"
    more = f"<p>And {len(rows) - MAX_ROWS} more, which the report's JSON lists.</p>" * (len(rows) > MAX_ROWS)
    return f"<h3>{title}</h3>{table if rows else '<p>None while watched.</p>'}{more}"
