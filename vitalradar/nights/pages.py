"""The list of nights, a night, and the doctor's page, as HTML that needs no scripts."""

from __future__ import annotations

import math
import time
from datetime import timedelta
from typing import Any

import jinja2

from vitalradar.nights import charts, summary, trends
from vitalradar.nights.dates import day_and_time, day_name, duration
from vitalradar.nights.night import Night
from vitalradar.nights.records import Channel
from vitalradar.nights.sheets import STEPS, NightSheet, NightsSheet
from vitalradar.nights.summary import by_place, pause_length, summarise, whole
from vitalradar.nights.words import place_name

_templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {
    each.__name__: each for each in (day_and_time, day_name, duration, pause_length, place_name, whole)
}
_templates.globals |= {"charts": charts, "Channel": Channel, "STEPS": STEPS, "DAY": timedelta(1)}
_templates.globals |= {"TREND_RULE": trends.RULE, "SUMMARY_RULE": summary.RULE}


def report(
    bed: str,
    nights: list[Night],
    note: str,
    *,
    simulated: bool,
    replayed: bool,
    tables: bool = False,
    each: bool = True,
    now_s: float = math.inf,
) -> str:
    """Several nights begin with the doctor's page. `each` adds the single ones, and `tables` all their rows."""
    dates = sorted({night.date for night in nights if night.date})
    sheets = [NightSheet(night, summarise(night, now_s=now_s)) for night in nights]
    ends_s = (at_s for night in nights for at_s in (night.seconds.start_s, night.seconds.end_s))
    people = by_place([sheet.summary for sheet in sheets])
    return _templates.get_template("report.html").render(
        bed=bed,
        note=note,
        simulated=simulated,
        replayed=replayed,
        dates=dates,
        zones=[*dict.fromkeys(time.localtime(at_s).tm_zone for at_s in ends_s)] if dates else [],
        several_people=len(people) > 1,
        overviews=[NightsSheet(own) for own in people] if len(dates) > 1 or not each else [],
        nights=[sheet for sheet in sheets if len(dates) < 2 or sheet.summary.watched_s or sheet.summary.alerts]
        if each
        else [],
        tables=tables,
    )


def listing(bed: str, kind: str, nights: list[Night], now_s: float, **more: Any) -> str:
    """A part of the dashboard's page. templates/list.html says what `more` it takes."""
    people = [NightsSheet([summarise(night, now_s=now_s) for night in own]) for own in by_place(nights)]
    flags = {each: kind == each for each in ("simulated", "replayed")}
    template = _templates.get_template("list.html")
    return template.render(bed=bed, kind=kind, people=people, several_people=len(people) > 1, **flags, **more)
