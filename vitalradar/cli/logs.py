"""Logs for a terminal or for the journal, with a limit on repeats."""

from __future__ import annotations

import os
import sys
import time
from contextlib import suppress

import structlog
from structlog.typing import EventDict, Processor

BURST, QUIET_S = 3, 300.0
MAX_KINDS = 1000
SYSLOG_PRIORITIES = {"error": 3, "warning": 4}


class RepeatLimit:
    """Lets a line through `BURST` times in `QUIET_S`, and then says how many it held back."""

    def __init__(self) -> None:
        self._seen: dict[str, tuple[float, int]] = {}

    def __call__(self, _logger: object, _level: str, line: EventDict) -> EventDict:
        key, now_s = repr(line), time.monotonic()
        since_s, count = self._seen.pop(key, (now_s, 0))
        if now_s - since_s > QUIET_S:
            line.update({"repeats_left_out": count - BURST} if count > BURST else {})
            since_s, count = now_s, 0
        if len(self._seen) > MAX_KINDS:
            self._seen.clear()
        self._seen[key] = since_s, count + 1
        if count >= BURST:
            raise structlog.DropEvent
        return line


class StderrLogger:
    """A log that cannot be written, as on a full disk, must not end the thread that has something to say."""

    def write(self, line: str) -> None:
        with suppress(OSError):
            os.write(sys.stderr.fileno(), f"{line}\n".encode(errors="backslashreplace"))

    debug = info = warning = error = critical = write


def _for_journal(_logger: object, level: str, line: EventDict) -> str:
    """The journal adds the time, and reads the priority from a prefix."""
    event = line.pop("event")
    return f"<{SYSLOG_PRIORITIES.get(level, 6)}>{event}" + "".join(f" {key}={value!r}" for key, value in line.items())


def _goes_to_journal() -> bool:
    status = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


def configure_logs() -> None:
    for_terminal: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.dev.ConsoleRenderer(0, colors=sys.stderr.isatty()),  # the padding has changed its name
    ]
    structlog.configure(
        processors=[RepeatLimit(), *([_for_journal] if _goes_to_journal() else for_terminal)],
        logger_factory=lambda *_: StderrLogger(),
    )
