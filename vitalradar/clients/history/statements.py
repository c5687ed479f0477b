"""The changes that the writer makes to the history."""

from __future__ import annotations

import math
import sqlite3
from array import array
from collections import defaultdict
from itertools import islice, zip_longest
from typing import TypeAlias

from vitalradar.clients.history.database import (
    MAX_KEEP_DAYS,
    BedKey,
    Choices,
    LastStatus,
    Morning,
    nights_back,
    pack,
    unpack,
)
from vitalradar.nights.dates import bounds, night_of
from vitalradar.nights.records import (
    BLOCK_S,
    AlertRecord,
    Channel,
    PauseRecord,
    Place,
    Range,
    Redating,
    Sample,
    empty_block,
)

Change: TypeAlias = PauseRecord | AlertRecord | Choices | Redating | Range | Place | Morning


def bed_id(database: sqlite3.Connection, bed: BedKey, sighting: LastStatus | None) -> int:
    database.execute("INSERT OR IGNORE INTO beds (name, kind) VALUES (?, ?)", bed)
    if sighting:
        database.execute(
            "UPDATE beds SET endpoint = ?, seen = ?, seen_at_s = ? WHERE name = ? AND kind = ?", (*sighting, *bed)
        )
    return int(database.execute("SELECT id FROM beds WHERE name = ? AND kind = ?", bed).fetchone()[0])


def write_samples(database: sqlite3.Connection, samples: list[tuple[int, Sample]]) -> None:
    by_block = defaultdict(list)
    for bed, sample in samples:
        by_block[bed, sample.block, sample.subject].append(sample)
    for key, own in by_block.items():
        row = database.execute("SELECT data FROM blocks WHERE bed = ? AND number = ? AND subject = ?", key).fetchone()
        block = unpack(row[0]) if row else empty_block()
        for sample in own:
            block[sample.place] = sample.value
        database.execute("DELETE FROM blocks WHERE bed = ? AND number = ? AND subject = ?", key)
        if any(block):
            database.execute("INSERT INTO blocks VALUES (?, ?, ?, ?)", (*key, pack(block)))


def redate(database: sqlite3.Connection, bed: int, move: Redating) -> None:
    """Block by block, and in the order in which none is overwritten before it has been moved."""
    question = "SELECT subject, number, data FROM blocks WHERE bed = ? AND number BETWEEN ? AND ? ORDER BY number"
    rows = database.execute(question, (bed, move.from_s // BLOCK_S, move.to_s // BLOCK_S)).fetchall()
    for subject, number, data in reversed(rows) if move.by_s > 0 else rows:
        seconds, block = range(max(number * BLOCK_S, move.from_s), min((number + 1) * BLOCK_S, move.to_s)), unpack(data)
        emptied = [Sample(subject, at_s, channel, 0) for at_s in seconds for channel in Channel]
        moved = [old._replace(at_s=old.at_s + move.by_s, value=block[old.place]) for old in emptied]
        write_samples(database, [(bed, sample) for sample in emptied + moved])


def write_event(database: sqlite3.Connection, bed: int, record: Change) -> None:
    if isinstance(record, Choices):
        columns = "away_from = ?, away_until = ?, away_empty = ?, wake_s = ?"
        database.execute(f"UPDATE beds SET {columns} WHERE id = ?", (*record, bed))
    elif isinstance(record, Redating):
        database.execute(
            "UPDATE pauses SET at_s = ? + start WHERE bed = ? AND run = ?", (record.origin_s, bed, record.run)
        )
        own, span = "FROM ranges WHERE bed = ? AND at_s BETWEEN ? AND ?", (bed, record.from_s, record.to_s)
        moved = database.execute(f"SELECT subject, at_s, range_m {own}", span).fetchall()
        database.execute(f"DELETE {own}", span)
        for subject, at_s, range_m in moved:
            write_event(database, bed, Range(subject, at_s + record.by_s, range_m))
    elif isinstance(record, Range):
        database.execute("INSERT OR REPLACE INTO ranges VALUES (?, ?, ?, ?)", (bed, *record))
    elif isinstance(record, Place):
        database.execute("DELETE FROM names WHERE bed = ? AND subject = ?", (bed, record.subject))
        if record.name:
            database.execute("INSERT INTO names VALUES (?, ?, ?, ?)", (bed, *record))
    elif isinstance(record, Morning):
        database.execute("INSERT OR REPLACE INTO mornings VALUES (?, ?, ?, ?)", (bed, *record))
    elif isinstance(record, PauseRecord):
        question = "SELECT trace FROM pauses WHERE bed = ? AND subject = ? AND run = ? AND start = ?"
        for (trace,) in database.execute(question, (bed, *record[:3])).fetchall():
            # A dashboard that has started during the pause lacks its beginning.
            both = zip_longest(array("f", record.trace), array("f", trace), fillvalue=math.nan)
            record = record._replace(trace=array("f", (old if math.isnan(new) else new for new, old in both)).tobytes())
        database.execute("INSERT OR REPLACE INTO pauses VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", (bed, *record))
    else:
        database.execute(
            "INSERT INTO alerts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET"
            " cleared = excluded.cleared, at_s = excluded.at_s, end_s = excluded.end_s, end_seen = excluded.end_seen,"
            " owed = excluded.owed, insists = excluded.insists, vacated = excluded.vacated,"
            " unseen = excluded.unseen, acknowledged = ifnull(acknowledged, excluded.acknowledged)",
            (bed, *record),
        )


def keep_days(database: sqlite3.Connection, stated: int | None) -> int:
    if stated:
        database.execute("UPDATE settings SET keep_days = ?", (stated,))
    (kept,) = database.execute("SELECT max(keep_days) FROM settings").fetchone()
    is_sound = isinstance(kept, int) and kept > 0
    return stated or (kept if is_sound else MAX_KEEP_DAYS)


def prune(database: sqlite3.Connection, keep_days: int, now_s: float) -> None:
    """Whole nights go, once they are old both by the clock and by the count of recorded nights after them.

    The clock alone would take them all when it jumps ahead, and the count alone tonight's when it jumps back.
    """
    of_any_bed = "SELECT max((SELECT max(number) FROM blocks WHERE bed = id AND number < ?)) FROM beds"
    tonight = night_of(max(now_s, 86_400))
    nights = nights_back(lambda number: database.execute(of_any_bed, (number,)).fetchone()[0], tonight)
    if (oldest_kept := next(islice(nights, keep_days, None), None)) is None:
        return
    cut_s = bounds(min(oldest_kept, night_of(max(now_s - 86_400 * keep_days, 86_400))))[0]
    for (bed,) in database.execute("SELECT id FROM beds").fetchall():
        database.execute("DELETE FROM blocks WHERE bed = ? AND number < ?", (bed, cut_s // BLOCK_S))
        for table in ("pauses", "ranges"):
            database.execute(f"DELETE FROM {table} WHERE bed = ? AND at_s < ?", (bed, cut_s))
    database.execute("DELETE FROM mornings WHERE night < ?", (night_of(cut_s).isoformat(),))
    ended = "ifnull(max(cleared, ifnull(end_s, 0)), (SELECT seen FROM beds WHERE beds.id = bed))"
    database.execute(f"DELETE FROM alerts WHERE {ended} < ?", (cut_s,))
    unused = (f"NOT EXISTS (SELECT * FROM {table} WHERE bed = beds.id)" for table in ("blocks", "pauses", "alerts"))
    database.execute(f"DELETE FROM beds WHERE seen < ? AND {' AND '.join(unused)}", (cut_s,))
    for table in ("names", "mornings"):
        database.execute(f"DELETE FROM {table} WHERE bed NOT IN (SELECT id FROM beds)")
