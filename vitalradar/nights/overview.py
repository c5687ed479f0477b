"""Many nights of one person on one sheet, to show a doctor."""

from __future__ import annotations

from datetime import date
from typing import Any

from vitalradar.nights.charts import nights_chart
from vitalradar.nights.dates import duration
from vitalradar.nights.figures import brief
from vitalradar.nights.markup import figure, table
from vitalradar.nights.night import PARTIAL_S, SLEEP, Night
from vitalradar.nights.trends import NAMES, RULE, trends

MAX_ROWS = 31  # so many fit on the sheet
HEADS = ["Night of", "Watched", "In bed", "Heart", "Breathing", "Pauses /h", "Longest", "Exits", "High alerts"]
PARTIAL = (
    f"A hollow point or a star marks a night with over {PARTIAL_S // 3600} hours not watched between"
    f" {SLEEP[0]:%H:%M} and {SLEEP[1]:%H:%M}. Pauses last 10 s or more, and are counted per hour in bed."
)


def overview(nights: list[Night]) -> str:
    """Of one subject, the oldest first."""
    known = {night.date: brief(night) for night in nights if night.date}
    found, charts = trends(list(known.values())), ""
    for trend, step in zip(found, (10, 5), strict=True):
        points = {day: (night[trend.sign]["median"], night["partial"]) for day, night in known.items()}
        usual = None if trend.baseline is None or trend.margin is None else (trend.baseline, trend.margin)
        charts += figure(
            f"{NAMES[trend.sign]}, per minute", nights_chart(points, trend.sign.partition("_")[0], step, usual)
        )
    verdicts = "".join(f'<p class="{"drift" if trend.drift else "steady"}">{trend.words}</p>' for trend in found)
    rows = [_row(day, night) for day, night in known.items()][-MAX_ROWS:]
    listed = table("Night by night" if len(rows) == len(known) else f"The last {len(rows)} nights", HEADS, rows)
    notes = f"The dashed line is the baseline, and the band around it is no change. {RULE} {PARTIAL}"
    return f'{verdicts}<div class="pair">{charts}</div><div class="nights">{listed}</div><p class="note">{notes}</p>'


def _row(day: date, night: dict[str, Any]) -> list[str]:
    name = f"{day:%a} {day.day} {day:%b}" + " *" * night["partial"]
    if not night["watched_s"]:
        return [name, "<b>not watched</b>", *["–"] * (len(HEADS) - 2)]
    rates = (night["heart_rate"]["median"], night["breath_rate"]["median"])
    longest = night["longest_pause_s"] and "≥ " * (not night["longest_pause_ended"]) + duration(
        night["longest_pause_s"]
    )
    return [
        name,
        *(duration(night[key]) for key in ("watched_s", "in_bed_s")),
        *("–" if rate is None else f"{rate:.0f}" for rate in rates),
        "–" if night["pauses_per_hour"] is None else f"{night['pauses_per_hour']:.1f}",
        longest or "–",
        *(str(night[key]) for key in ("bed_exits", "high_alerts")),
    ]
