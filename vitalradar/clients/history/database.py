"""The history's file: its place, its format and who may read it."""

from __future__ import annotations

import errno
import fcntl
import os
import sqlite3
import sys
import zlib
from array import array
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from datetime import date
from pathlib import Path
from typing import Literal, NamedTuple

from vitalradar.errors import InputError
from vitalradar.files import state_folder
from vitalradar.nights.dates import bounds, night_of
from vitalradar.nights.records import BLOCK_S, empty_block

APPLICATION_ID = int.from_bytes(b"vrad")
KEEP_DAYS, MAX_KEEP_DAYS = 90, 36_500
FORMAT_1 = (
    "CREATE TABLE beds (id INTEGER PRIMARY KEY, name TEXT, kind TEXT, endpoint TEXT, seen REAL, seen_at_s REAL,"
    " UNIQUE (name, kind))",
    "CREATE TABLE blocks (bed INT, number INT, subject INT, data BLOB, PRIMARY KEY (bed, number, subject))",
    "CREATE TABLE pauses (bed INT, subject INT, run TEXT, start REAL, at_s REAL, seconds REAL, ended INT,"
    " lead_s REAL, trace BLOB, PRIMARY KEY (bed, subject, run, start))",
    "CREATE INDEX pauses_in_time ON pauses (bed, at_s)",
    "CREATE TABLE alerts (bed INT, subject INT, name TEXT, raised REAL, cleared REAL, acknowledged REAL,"
    " priority TEXT, at_s REAL, end_s REAL, PRIMARY KEY (bed, subject, name, raised))",
    "CREATE INDEX alerts_in_time ON alerts (raised)",
)
FORMAT_2 = (
    "ALTER TABLE alerts ADD id TEXT",
    "ALTER TABLE alerts ADD end_seen INT DEFAULT 1",
    "ALTER TABLE alerts ADD unseen INT DEFAULT 0",
    "UPDATE alerts SET unseen = 1 WHERE priority = 'high' AND acknowledged IS NULL AND cleared",
    "ALTER TABLE beds ADD away_from REAL DEFAULT 0",
    "ALTER TABLE beds ADD away_until REAL DEFAULT 0",
    "CREATE TABLE places (bed INT, subject INT, number INT, range_m REAL, PRIMARY KEY (bed, number, subject))",
    "CREATE TABLE settings (keep_days INT)",
    # Format 1 did not say for how long it was kept, so all that it holds is taken as wanted.
    f"INSERT INTO settings SELECT max({KEEP_DAYS}, ifnull({BLOCK_S} * (max(number) - min(number)) / 86400 + 2, 0))"
    " FROM blocks",
)
FORMAT_3 = (
    "ALTER TABLE alerts ADD owed INT DEFAULT 0",
    "ALTER TABLE alerts ADD insists INT DEFAULT 0",
    "ALTER TABLE alerts ADD vacated INT DEFAULT 0",
    "ALTER TABLE beds ADD away_empty INT DEFAULT 0",
    "ALTER TABLE beds ADD wake_s REAL DEFAULT 0",
    "UPDATE beds SET away_from = seen WHERE seen BETWEEN away_from AND away_until",
)
FORMAT_4 = (
    "ALTER TABLE places RENAME TO ranges",
    "ALTER TABLE ranges RENAME number TO at_s",
    f"UPDATE OR IGNORE ranges SET at_s = at_s * {BLOCK_S}",
    "CREATE TABLE names (bed INT, subject INT, range_m REAL, name TEXT, PRIMARY KEY (bed, subject))",
    "CREATE TABLE mornings (bed INT, night TEXT, words TEXT, told TEXT, PRIMARY KEY (bed, night))",
)
FORMATS = (FORMAT_1, FORMAT_2, FORMAT_3, FORMAT_4)  # each makes its format from the one before
VERSION = len(FORMATS)
KINDS = ("live", "replayed", "simulated")


class BedKey(NamedTuple):
    """What was simulated or replayed never mixes with the nights of a real bed of that name."""

    name: str
    kind: Literal["live", "replayed", "simulated"]


class Choices(NamedTuple):
    """What a carer has set for a bed."""

    away_from: float = 0.0  # these two are in Unix seconds, and the first is renewed while Away lasts
    away_until: float = 0.0
    away_empty: bool = False  # the bed has been seen empty during it
    wake_s: float = 0.0  # how long a pause must last to be heard; zero where nobody has chosen


class Morning(NamedTuple):
    """What was said of a night."""

    night: str  # its date
    words: str
    told: str = ""  # the phones that have had them, with spaces between


class LastStatus(NamedTuple):
    """The last status of a bed."""

    endpoint: str
    time: float
    at_s: float


class Unavailable(Exception):
    """The disk is full or failing, or another dashboard writes. That may pass."""


def default_path() -> Path:
    return state_folder() / "history.sqlite"


class HeldFile:
    """Only one process at a time holds a history for writing.

    Raises `Unavailable`, or `InputError` for a file that will never do. Such a file is left as it is.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with ExitStack() as held:
            try:
                path.parent.mkdir(0o700, parents=True, exist_ok=True)
                if path.exists() and not path.is_file():
                    raise InputError(f"{path} is no file. Give --history the name of one, such as history.sqlite.")
                # A file of its own, since closing any handle of the database would drop SQLite's locks.
                held.callback(os.close, lock := os.open(f"{path.resolve()}.lock", os.O_RDWR | os.O_CREAT, 0o600))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if not path.exists():
                    path.touch(0o600)
                self._stat, address = path.stat(), path.resolve().as_uri()
                self.database = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
                held.callback(self.database.close)
                _prepare(self.database, path)
            except (OSError, sqlite3.Error, InputError) as error:
                raise _explained(error, path) from None
            self._held = held.pop_all()

    @property
    def is_gone(self) -> bool:
        try:
            return not os.path.samestat(self._stat, self._path.stat())
        except OSError:
            return True

    def close(self) -> None:
        with suppress(sqlite3.Error):  # SQLite does not do this by itself for a file that has been moved
            self.database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self._held.close()


def open_for_reading(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def nights_back(last_block_before: Callable[[int], int | None], before: date | None) -> Iterator[date]:
    """Those that have a block, the newest first. It asks once for each, and reads no others."""
    number = bounds(before)[0] // BLOCK_S if before else 2**62
    while found := last_block_before(number):
        yield (night := night_of(found * BLOCK_S))
        number = min(found, bounds(night)[0] // BLOCK_S)


def pack(block: array[int]) -> bytes:
    return zlib.compress(_little_endian(block), 1)


def unpack(data: bytes) -> array[int]:
    """A damaged block counts as not watched."""
    nothing = empty_block()
    try:
        block = _little_endian(array("h", zlib.decompress(data)))
    except (zlib.error, ValueError, TypeError):
        return nothing
    return block if len(block) == len(nothing) else nothing


def _little_endian(block: array[int]) -> array[int]:
    if sys.byteorder == "big":
        (block := block[:]).byteswap()
    return block


def _prepare(database: sqlite3.Connection, path: Path) -> None:
    with database:
        database.execute("BEGIN IMMEDIATE")
        ((application, version, tables),) = database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        )
        if tables and application != APPLICATION_ID:
            raise InputError(f"{path} is another program's database. Give --history another file.")
        if tables and version > VERSION:
            raise InputError(f"{path} is of format {version}, and this vitalradar knows {VERSION}. Upgrade it.")
        if path.stat().st_mode & 0o077:
            path.chmod(0o600)  # SQLite gives the files beside it the same mode
        for number, statements in enumerate(FORMATS, 1):
            if not tables or number > version:
                for statement in statements:
                    database.execute(statement)
        # Written at each start, which also shows whether the disk takes anything.
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        database.execute(f"PRAGMA user_version = {VERSION}")
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "secure_delete = ON", "journal_size_limit = 8000000"):
        database.execute(f"PRAGMA {pragma}")


def _explained(error: OSError | sqlite3.Error | InputError, path: Path) -> Exception:
    if isinstance(error, InputError):
        return error
    if isinstance(error, BlockingIOError):
        return Unavailable(f"another dashboard writes {path}. Stop that one, or give --history another file")
    if isinstance(error, OSError):
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            return Unavailable(error.strerror)
        return InputError(f"Cannot keep a history in {path}: {error.strerror}. Give --history another file.")
    if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY):
        return Unavailable(str(error))
    return InputError(f"Cannot keep a history in {path}: {error}. Move it away, or give --history another file.")
