"""What the alarm's TOML file and flags can state."""

from __future__ import annotations

import re
from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta, Struct

from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.events import Priority

MAX_OUTPUTS = 32  # of each kind
CLOCK = r"\s*([01]?\d|2[0-4])(?:[:.]([0-5]\d))?\s*"
NEVER = ("", "none", "off")


class Hours(NamedTuple):
    """In minutes of the local day. They may reach over midnight."""

    start: int
    end: int

    @classmethod
    def parse(cls, text: str, setting: str) -> Hours:
        numbers = (
            [int(part or 0) for part in found.groups()] if (found := re.fullmatch(f"{CLOCK}[-–]{CLOCK}", text)) else []
        )
        if not numbers or numbers[:2] == numbers[2:]:
            raise InputError(f"{setting} cannot be {excerpt(text)}. Write them like 22:00-07:00.")
        return cls(60 * numbers[0] + numbers[1], 60 * numbers[2] + numbers[3])

    def hold(self, unix_s: float) -> bool:
        moment = datetime.fromtimestamp(unix_s)
        return (60 * moment.hour + moment.minute - self.start) % 1440 < ((self.end - self.start) % 1440 or 1440)


class WardHours(NamedTuple):
    exits: Hours | None  # in which getting up sounds; None is always
    expected: Hours | None  # in which somebody should be in each bed; None is never


class Outlet(Struct, kw_only=True, forbid_unknown_fields=True):
    name: Annotated[str, Meta(max_length=60)] = ""
    priority: Priority = "medium"  # the least that it tells
    delay_s: Annotated[float, Meta(ge=0, le=3600)] = 0.0  # for which nobody must have answered


class Notify(Outlet, kw_only=True):
    url: str
    repeat_s: Annotated[float, Meta(ge=1, le=3600)] = 30.0
    daily_messages: Annotated[int, Meta(ge=1)] = 250  # what ntfy.sh takes from a free user
    morning: bool = True  # it gets the morning's message


class Speaker(Outlet, kw_only=True):
    device: str = "default"


class OnAlarm(Outlet, kw_only=True):
    command: Annotated[str, Meta(min_length=1)]


class Ping(Struct, kw_only=True, forbid_unknown_fields=True):
    url: str
    name: Annotated[str, Meta(max_length=60)] = ""
    every_s: Annotated[float, Meta(ge=1, le=3600)] = 30.0


class AlarmSettings(Struct, kw_only=True, forbid_unknown_fields=True):
    version: Literal[1] = 1
    link: str = ""  # the page's address, as a phone reaches it
    exit_hours: str = ""
    expected_hours: str = "00:00-06:00"
    morning_at: str = "08:00"
    morning_rates: bool = False
    notify: Annotated[list[Notify], Meta(max_length=MAX_OUTPUTS)] = []
    speaker: Annotated[list[Speaker], Meta(max_length=MAX_OUTPUTS)] = []
    on_alarm: Annotated[list[OnAlarm], Meta(max_length=MAX_OUTPUTS)] = []
    ping: Annotated[list[Ping], Meta(max_length=MAX_OUTPUTS)] = []

    @property
    def hours(self) -> WardHours:
        never = self.expected_hours.strip().lower() in NEVER
        return WardHours(
            Hours.parse(self.exit_hours, "exit_hours") if self.exit_hours else None,
            None if never else Hours.parse(self.expected_hours, "expected_hours"),
        )

    @property
    def morning_minute(self) -> int | None:
        """Of the local day."""
        if self.morning_at.strip().lower() in NEVER:
            return None
        if not (found := re.fullmatch(CLOCK, self.morning_at)):
            raise InputError(f'morning_at cannot be {excerpt(self.morning_at)}. Write it like "08:00", or "none".')
        return (60 * int(found[1]) + int(found[2] or 0)) % 1440


KINDS: dict[str, type[Struct]] = {"notify": Notify, "speaker": Speaker, "on_alarm": OnAlarm, "ping": Ping}


def alarm_settings(document: dict[str, Any], flags: dict[str, Any]) -> AlarmSettings:
    """The outputs of the flags come after the file's. No message quotes an address, since that is a secret."""
    values = document | {key: value for key, value in flags.items() if value and key not in KINDS}
    _check_keys(values, AlarmSettings, "")
    for kind, struct in KINDS.items():
        tables = values.get(kind, [])
        tables = [*(tables if isinstance(tables, list) else [tables]), *flags.get(kind, [])]
        values[kind] = tables
        for table in tables:
            _check_keys(table, struct, f"{kind}.")
    try:
        settings = msgspec.convert(values, AlarmSettings, strict=False)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"{str(error).replace('`$.', '`')}. docs/alarm.md shows the alarm's settings.") from None
    for what, address in [("link", settings.link), *(("ping", ping.url or "?") for ping in settings.ping)]:
        if address and not _is_web_address(address):
            raise InputError(f"The address of the {what} must begin with http:// or https://, and hold no spaces.")
    _ = settings.hours, settings.morning_minute  # refuses bad ones
    return settings


def _check_keys(table: object, struct: type[Struct], prefix: str) -> None:
    if not isinstance(table, dict):
        raise InputError(f"Write each {prefix[:-1]} as a table, under a line [[{prefix[:-1]}]].")
    for key, value in table.items():
        if key not in struct.__struct_fields__:
            raise InputError(
                f"The alarm has no setting {excerpt(prefix + key)}. {suggest(key, struct.__struct_fields__)}"
            )
        if isinstance(value, str) and ("\ufffd" in value or "\0" in value):
            raise InputError(f"{prefix}{key} holds characters that cannot be read. Save the file as UTF-8.")


def _is_web_address(text: str) -> bool:
    try:
        address = urlsplit(text)
        return address.scheme in ("http", "https") and bool(address.hostname) and address.port != 0 and " " not in text
    except ValueError:
        return False
