"""What alerts and people are called, on the page, in messages and in reports."""

from datetime import datetime

from vitalradar.events import Evidence
from vitalradar.nights.dates import is_plausible
from vitalradar.nights.records import Place

ALERT_NAMES = {
    "breathing_pause": "Breathing has paused",
    "heartbeat_lost": "Heartbeat not found",
    "bed_exit": "Out of bed",
    "heart_rate_low": "Heart rate low",
    "heart_rate_high": "Heart rate high",
    "breath_rate_low": "Breathing slow",
    "breath_rate_high": "Breathing fast",
    "breathing_unmeasured": "Breathing cannot be measured",
    "sensor_lost": "Radar lost",
    "sample_rate_wrong": "Radar set up wrongly",
    "recording_failed": "Recording has failed",
    "samples_lost": "Radar data keeps being lost",
    "processing_failed": "The monitor has met a fault",
    "daemon_lost": "Bedside unit not reachable",
    "nobody_seen": "Nobody seen in bed",
    "alarm_undelivered": "The alarm does not get through",
}


def alert_name(name: str) -> str:
    return ALERT_NAMES.get(name, name)


def person_name(subject: int, range_m: float | None) -> str:
    return f"person {subject}" + ("" if range_m is None else f" at {range_m:.1f} m")


def place_name(place: Place) -> str:
    """Without its number where it has a range, since the live page may show that person under another."""
    if place.range_m is None:
        return place.name or f"Person {place.subject}"
    return f"{place.name or 'Person'} at {place.range_m:.1f} m"


def evidence_sentence(evidence: Evidence, origin_s: float) -> str:
    """`origin_s` is the Unix time of t = 0."""
    words = "No breath has been seen"
    if evidence.last_breath is not None and is_plausible(at_s := origin_s + evidence.last_breath, 0):
        words = f"The last breath was at {datetime.fromtimestamp(at_s):%H:%M:%S}"
    if evidence.usual_depth_mm is not None:
        words += f", and a usual one is {evidence.usual_depth_mm:.1f} mm deep"
    commonest = sorted(evidence.rejected.items(), key=lambda each: -each[1])
    counts = ", ".join(f"{count} {verdict.replace('_', ' ')}" for verdict, count in commonest)
    return f"{words}; motions of the chest not counted since: {counts or 'none'}."
