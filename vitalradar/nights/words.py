"""What alerts are called, on the page, in messages and in reports."""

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
}


def alert_name(name: str) -> str:
    return ALERT_NAMES.get(name, name)


def person_name(subject: int, range_m: float | None) -> str:
    return f"person {subject}" + ("" if range_m is None else f" at {range_m:.1f} m")
