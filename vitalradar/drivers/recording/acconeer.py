"""Reads the .h5 files of Acconeer's Exploration Tool, for the A121."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import structlog

from vitalradar.drivers.recording.table import CHUNK_VALUES, Table
from vitalradar.drivers.wire.acconeer import CARRIER_HZ, MAX_VALUES
from vitalradar.errors import InputError
from vitalradar.samples import Array

log = structlog.get_logger()


def is_acconeer(file: Any) -> bool:
    return "server_info" in file and ("sessions" in file or "session" in file)


def read_acconeer(file: Any) -> Table:
    """Of the longest session, the first sensor's longest subsweep. Its sweeps are averaged."""
    sessions = list(file["sessions"].values()) if "sessions" in file else [file["session"]]
    session = max(sessions, key=lambda each: len(each["group_0/entry_0/result/tick"]))
    entry, groups = session["group_0/entry_0"], json.loads(session["session_config"][()])["groups"]
    subsweeps, metadata = groups[0][str(entry["sensor_id"][()])]["subsweeps"], json.loads(entry["metadata"][()])
    if len(sessions) > 1 or len(subsweeps) > 1 or sum(map(len, groups)) > 1:
        log.warning("only the first sensor's longest subsweep in the longest session is read")
    number, span = max(enumerate(subsweeps), key=lambda pair: pair[1]["num_points"])
    first, point_m = metadata["subsweep_data_offset"][number], float(metadata["base_step_length_m"])
    frames, ticks = entry["result/frame"], entry["result/tick"]
    if not 0 < span["num_points"] <= frames.shape[1] * frames.shape[2] <= 4 * MAX_VALUES:
        raise InputError("its frames are not of an A121's size. Record it again.")
    tick_ms, length, done = 1000 / json.loads(file["server_info"][()])["ticks_per_second"], len(frames), 0

    def chunks() -> Iterator[Array]:
        nonlocal done
        while done < length:
            rows = slice(done, done := min(length, done + CHUNK_VALUES // (frames.shape[1] * frames.shape[2])))
            part = frames[rows][:, :, first : first + span["num_points"]]
            yield np.column_stack([tick_ms * ticks[rows], part["real"].mean(axis=1) + 1j * part["imag"].mean(axis=1)])

    return Table(
        "Acconeer A121",
        ["time (ms)"] + [""] * span["num_points"],
        chunks(),
        lambda: done / max(length, 1),
        kind="frames",
        carrier_hz=CARRIER_HZ,
        carrier_origin="the format",
        first_bin_m=span["start_point"] * point_m,
        bin_spacing_m=span["step_length"] * point_m,
    )
