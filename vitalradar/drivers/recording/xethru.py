"""Reads the recordings of XeThru X4 modules: `baseband_iq`, `baseband_ap` and `datafloat`."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import structlog

from vitalradar.drivers.counting import LossCounter
from vitalradar.drivers.recording.table import CHUNK_VALUES, Table
from vitalradar.drivers.wire.xethru import BASEBAND_BIN_M, RF_BIN_M, to_complex
from vitalradar.errors import InputError
from vitalradar.samples import MAX_BINS, Array
from vitalradar.settings import Source

BASEBAND = struct.Struct("<IIffff")  # counter, bins, bin length, sampling rate, carrier, first range
DATAFLOAT = struct.Struct("<III")  # content id, counter, floats
# Both carriers lie in this band of an RF frame, in cycles per bin. Baseband has next to nothing there.
RF_BAND = (0.25, 0.44)
SURELY_RF, SURELY_BASEBAND = 0.7, 0.25

log = structlog.get_logger()


def is_xethru(magic: bytes) -> bool:
    return len(magic) >= BASEBAND.size and (_is_baseband(magic) or _is_datafloat(magic))


def read_xethru(path: Path, source: Source) -> Table:
    if source.rate is None:
        raise InputError("a XeThru recording does not store its frame rate. Give --rate HZ (source.rate).")
    with path.open("rb") as file:
        head = file.read(BASEBAND.size + 8 * MAX_BINS)
    if _is_baseband(head):
        _, bins, spacing_m, _, carrier_hz, first_m = BASEBAND.unpack_from(head)
        record = np.dtype([("counter", "<u4"), ("shape", "<u4", 5), ("values", "<f4", 2 * bins)])
        power, phase = _first_values(head, record).reshape(2, -1)
        polar = "_ap_" in path.name or ("_iq_" not in path.name and power.min() >= 0 and np.abs(phase).max() < 3.15)
        table = _table(path, record, bins, _from_polar if polar else to_complex, source.rate)
        table.bin_spacing_m, table.first_bin_m, table.carrier_hz = spacing_m, first_m, carrier_hz
        return table
    floats = DATAFLOAT.unpack_from(head)[2]
    record = np.dtype([("id", "<u4"), ("counter", "<u4"), ("shape", "<u4", 1), ("values", "<f4", floats)])
    rf = (source.frames or _evident_form(_first_values(head, record))) == "rf"
    if not rf and floats % 2:
        raise InputError(f"its frames hold {floats} values, which cannot be I and Q. Give --frames rf.")
    table = _table(path, record, floats if rf else floats // 2, np.asarray if rf else to_complex, source.rate)
    table.bin_spacing_m = RF_BIN_M if rf else BASEBAND_BIN_M
    return table


def _is_baseband(head: bytes) -> bool:
    _, bins, spacing_m, _, carrier_hz, first_m = BASEBAND.unpack_from(head)
    return bool(0 < bins <= MAX_BINS and 1e-3 < spacing_m < 1 and 1e9 < carrier_hz < 1e11 and abs(first_m) < 100)


def _is_datafloat(head: bytes) -> bool:
    content, _, floats = DATAFLOAT.unpack_from(head)
    return bool(content < 256 and 0 < floats <= MAX_BINS)


def _first_values(head: bytes, record: np.dtype[np.void]) -> Array:
    if len(head) < record.itemsize:
        raise InputError("it is too short: it ends within its first frame.")
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(head, record, 1)["values"][0].astype(float)
    return np.where(np.isfinite(values), values, 0)


def _evident_form(values: Array) -> str:
    power, cycles = np.abs(np.fft.rfft(values - values.mean())) ** 2, np.fft.rfftfreq(len(values))
    share = power[(cycles > RF_BAND[0]) & (cycles < RF_BAND[1])].sum() / (power.sum() or 1)
    if SURELY_BASEBAND < share < SURELY_RF:
        raise InputError("its frames may be RF or baseband. Give --frames rf, or --frames baseband (source.frames).")
    return "rf" if share >= SURELY_RF else "baseband"


def _from_polar(values: Array) -> Array:
    power, phase = np.split(values, 2, axis=-1)
    return np.asarray(np.sqrt(np.abs(power)) * np.exp(1j * phase))


def _table(
    path: Path, record: np.dtype[np.void], bins: int, convert: Callable[[Array], Array], rate_hz: float
) -> Table:
    size, done = path.stat().st_size, 0

    def chunks() -> Iterator[Array]:
        nonlocal done
        losses, index, shape = LossCounter(1 << 32, rate_hz), -1, None
        with path.open("rb") as file:
            while len(records := np.fromfile(file, record, CHUNK_VALUES // bins)):
                shape = records["shape"][0] if shape is None else shape
                alike = np.cumprod((records["shape"] == shape).all(axis=1)).astype(bool)
                lost = [losses.lost_before(counter) for counter in records["counter"][alike].tolist()]
                indices = index + np.cumsum([count + 1 for count in lost if count is not None])
                index = int(indices[-1]) if len(indices) else index
                with np.errstate(invalid="ignore"):
                    values = convert(records["values"][alike][[count is not None for count in lost]].astype(float))
                yield np.column_stack([indices, values])
                done += record.itemsize * int(alike.sum())
                if not alike.all():
                    raise InputError(
                        f"its frames change their form, or are damaged, at byte {done}. Cut the file there."
                    )
        if done < size:
            log.warning("the last frame is cut short, and is left out", bytes=size - done)

    return Table("XeThru", ["counter"] + [""] * bins, chunks(), lambda: done / size, kind="frames")
