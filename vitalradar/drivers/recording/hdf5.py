"""Opens HDF5 files."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vitalradar.drivers.recording.acconeer import is_acconeer, read_acconeer
from vitalradar.drivers.recording.table import Table
from vitalradar.errors import InputError
from vitalradar.samples import Array

MAGIC = b"\x89HDF\r\n\x1a\n"


def read_hdf5(path: Path) -> Table:
    try:
        import h5py
    except ImportError:
        raise InputError("HDF5 needs h5py. Install it with: pip install h5py") from None
    with _as_damage():
        if not is_acconeer(file := h5py.File(path, locking=False)):
            raise InputError("it is not of Acconeer's Exploration Tool. Save it as .npy.")
        table = read_acconeer(file)
    table.chunks = _guarded(table.chunks)
    return table


def _guarded(chunks: Iterator[Array]) -> Iterator[Array]:
    with _as_damage():
        yield from chunks


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # h5py raises many kinds on a damaged file
        raise InputError(f"it is damaged or unfinished ({error}). Save it again.") from None
