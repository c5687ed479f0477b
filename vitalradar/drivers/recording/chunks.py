"""Finds the intact chunks of an MCAP file that the daemon wrote, whatever has happened to the bytes around them."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import BinaryIO

from mcap.records import Chunk, McapRecord
from mcap.stream_reader import breakup_chunk

# A chunk's head: its times, size and checksum, the name of its compression, and the length of its data.
HEAD = struct.Struct("<QQQI8sQ")
MARK, MARK_AT = b"\x04\x00\x00\x00zstd", 28
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_BYTES = 1 << 28
SEARCH_BYTES = 1 << 12


def intact_records(file: BinaryIO, size: int) -> Iterator[McapRecord]:
    """It looks for each chunk anew, since one wrong byte in a length would break the chain of records."""
    place = MARK_AT
    while place < size:
        file.seek(place)
        if (found := file.read(SEARCH_BYTES + len(MARK)).find(MARK)) < 0:
            place += SEARCH_BYTES
            continue
        file.seek(place + found - MARK_AT)
        place += found + 1
        yield from _read_chunk(file, size)


def _read_chunk(file: BinaryIO, size: int) -> list[McapRecord]:
    try:
        start, end, unpacked, crc, _, packed = HEAD.unpack(file.read(HEAD.size))
        if not 4 < packed <= min(size - file.tell(), MAX_BYTES) or unpacked > MAX_BYTES or file.read(4) != ZSTD_MAGIC:
            return []
        data = ZSTD_MAGIC + file.read(packed - 4)
        return breakup_chunk(Chunk("zstd", data, end, start, crc, unpacked), validate_crc=True)
    except OSError:
        raise
    except Exception:  # the libraries meet damage with errors of many kinds
        return []
