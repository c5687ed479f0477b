"""Writes a simulated recording, and beside it the truth."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from vitalradar.errors import InputError
from vitalradar.samples import CHANNELS, Array, Stream
from vitalradar.simulation.radar import SimulatedRadar

TRUTH_VERSION = 1
DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".usvs": " "}
ARRAY_FORMATS = (".npy", ".mat")
# A MATLAB file is written whole.
MAX_MAT_SAMPLES = 1 << 26


def truth_path(recording: Path) -> Path:
    return recording.with_name(recording.name + ".truth.json")


def write_recording(path: Path, radar: SimulatedRadar, seconds: int) -> None:
    stream, suffix = radar.stream, path.suffix.lower()
    if suffix not in (*DELIMITERS, *ARRAY_FORMATS):
        raise InputError(
            f"Cannot tell a format from {path.name}. End it in {', '.join([*DELIMITERS, *ARRAY_FORMATS])}."
        )
    if suffix == ".usvs" and stream.kind != "displacement":
        raise InputError("A .usvs file holds displacement only. Leave out --kind, or write .csv.")
    if stream.kind == "frames" and suffix not in ARRAY_FORMATS:
        raise InputError("Frames are complex numbers. Write them to .npy or .mat.")
    if suffix == ".mat" and seconds * stream.rate_hz * (100 if stream.kind == "frames" else 1) > MAX_MAT_SAMPLES:
        raise InputError(f"That is too long for a {suffix} file. Lower --seconds, or write .npy.")
    patient = radar.patient
    truth: dict[str, Any] = {"version": TRUTH_VERSION, "simulated": True, "rate_hz": stream.rate_hz}
    truth |= {"beats": [], "breaths": []}
    for name, spans in (("pauses", patient.pauses), ("movements", patient.movements), ("absences", patient.absences)):
        truth[name] = [[start, min(end, seconds)] for start, end in sorted(spans) if start < seconds]

    others: list[dict[str, Any]] = [{"range_m": other.range_m, "beats": [], "breaths": []} for other in radar.others]
    if stream.kind == "frames":
        truth |= {"range_m": patient.range_m, "others": others}

    def each_second() -> Iterator[tuple[Array, Array]]:
        for _ in range(seconds):
            rows, second = radar.next_second()
            for person, its in zip([truth, *others], [second, *radar.truth_of_others], strict=True):
                person["beats"] += [round(at, 4) for at in its.beats]
                person["breaths"] += [round(at, 4) for at in its.breaths]
            yield second.t, rows

    try:
        if suffix == ".npy":
            _write_npy(path, stream, each_second())
        elif suffix == ".mat":
            _write_mat(path, stream, np.concatenate([rows for _, rows in each_second()]))
        else:
            _write_text(path, radar, each_second())
        truth_path(path).write_text(json.dumps(truth) + "\n")
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or path}: {error.strerror}. Choose another place.") from None


def _write_text(path: Path, radar: SimulatedRadar, seconds: Iterator[tuple[Array, Array]]) -> None:
    stream, delimiter = radar.stream, DELIMITERS[path.suffix.lower()]
    timed = path.suffix.lower() != ".usvs"
    with path.open("w") as file:
        file.write(f"# Simulated by vitalradar. Sample rate: {stream.rate_hz:.10g} Hz\n")
        if timed:
            names = ["distance_mm"] if stream.kind == "displacement" else CHANNELS[stream.kind]
            file.write(delimiter.join(["time", *names]) + "\n")
        for t, rows in seconds:
            np.savetxt(file, np.column_stack([t, rows]) if timed else rows, "%.11g", delimiter)


def _stated(stream: Stream) -> dict[str, float]:
    stated = {"fs": stream.rate_hz, "carrier": stream.carrier_hz}
    stated |= {"first_bin": stream.first_bin_m, "bin_spacing": stream.bin_spacing_m}
    return {name: value for name, value in stated.items() if value is not None}


def _write_mat(path: Path, stream: Stream, rows: Array) -> None:
    named = {"frames": rows} if stream.kind == "frames" else dict(zip(CHANNELS[stream.kind], rows.T, strict=True))
    with path.open("wb") as file:
        savemat(file, named | _stated(stream))


def _write_npy(path: Path, stream: Stream, seconds: Iterator[tuple[Array, Array]]) -> None:
    """A second array follows with the rate and the like. `numpy.load` of the path gives only the first."""
    with path.open("wb") as file:
        count = 0
        for _, rows in seconds:
            if stream.kind == "sixport":
                rows = np.rec.fromarrays(list(rows.T), dtype=[(name, float) for name in CHANNELS["sixport"]])
            elif stream.kind != "frames":
                rows = rows @ [1, 1j] if stream.kind == "quadrature" else rows[:, 0]
            header = np.lib.format.header_data_from_array_1_0(rows := np.ascontiguousarray(rows))
            if not count:
                np.lib.format.write_array_header_1_0(file, header)
            count += len(rows)
            file.write(rows.tobytes())
        np.save(file, np.array(tuple(_stated(stream).values()), [(name, float) for name in _stated(stream)]))
        file.seek(0)  # NumPy leaves room in the header for the length to grow
        np.lib.format.write_array_header_1_0(file, header | {"shape": (count, *rows.shape[1:])})
