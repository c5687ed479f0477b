"""Plays a recorded night to a station on a made-up clock, and counts what a phone is told at each wake choice.

python benchmarks/waking.py FILE RATE_HZ
"""

import sys
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from msgspec.structs import replace

from vitalradar import Pipeline, Stream
from vitalradar.clients.station.pause_timer import LINGERS_S

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from stationing import PHONE, SECOND_PHONE, Night


def seconds_of(path, rate_hz):
    """Each one's events, people and presence."""
    pipeline, rows = Pipeline(Stream("displacement", rate_hz)), np.load(path)
    for first in range(0, len(rows) - rate_hz + 1, rate_hz):
        yield pipeline.process(rows[first : first + rate_hz]), pipeline.judge.subjects, pipeline.judge.presence


def play(seconds, wake_s):
    with TemporaryDirectory() as folder, Night(Path(folder), notify=[PHONE, SECOND_PHONE]) as night:
        sounded_s = 0
        for events, subjects, presence in seconds:
            night.bedside.t += 1
            night.turn(lambda: night.bedside.play(list(map(replace, events)), subjects, presence))  # noqa: B023
            if night.now_s == 1:
                night.watch.board.excuses.set_wake(wake_s)
            sounded_s += any(alarm.sounds for alarm in night.watch.alarms())
        return night.sent, sounded_s


def main(path, rate_hz):
    seconds = list(seconds_of(path, rate_hz))
    events = [event for own, _, _ in seconds for event in own]
    pauses = [event for event in events if event.type == "pause" and event.ended]
    print(f"{sum(event.type == 'alert' and event.active for event in events)} alerts")
    for wake_s in (20, 30, 45, 60, 90, 120):
        sent, sounded_s = play(seconds, wake_s)
        by_topic = defaultdict(list)
        for message in sent:
            by_topic[message.topic].append(message)
        urgent_s = [message.at_s for message in by_topic["first"] if message.priority == "max"]
        longer = [pause for pause in pauses if pause.seconds >= wake_s]
        spans_s = [(pause.start + wake_s, pause.t + LINGERS_S) for pause in longer]
        rung = sum(any(from_s <= at_s <= to_s for at_s in urgent_s) for from_s, to_s in spans_s)
        needless = sum(not any(from_s <= at_s <= to_s for from_s, to_s in spans_s) for at_s in urgent_s)
        print(
            f"{wake_s} s: {rung} of {len(longer)} longer pauses rang, and {needless} rings were outside them;"
            f" {len(by_topic['first'])} messages, {len(by_topic['second'])} to a second phone;"
            f" it sounded for {sounded_s / 60:.0f} min"
        )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2])) if len(sys.argv) == 3 else sys.exit(__doc__)
