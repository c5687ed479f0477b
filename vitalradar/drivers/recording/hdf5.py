"""Reads HDF5: plain, as MATLAB v7.3 writes it, or as Acconeer's tool does."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vitalradar.drivers.recording.acconeer import is_acconeer, read_acconeer
from vitalradar.drivers.recording.arrays import Arrays, Variable
from vitalradar.drivers.recording.rehearsal import rehearsed
from vitalradar.drivers.recording.table import Table, as_damage
from vitalradar.drivers.recording.unpacking import check_size
from vitalradar.errors import InputError, needing
from vitalradar.samples import Array

MAGIC = b"\x89HDF\r\n\x1a\n"
COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
MAX_OBJECTS, MORE_CPU_S = 10_000, 30  # it takes a small computer so long to list so many


def read_hdf5(path: Path, *, matlab: bool) -> Arrays | Table:
    with needing("h5py", "HDF5 or MATLAB v7.3"):
        import h5py
    return rehearsed(lambda: _open(h5py, path, matlab), path, "HDF5", min(path.stat().st_size >> 20, MORE_CPU_S))


def _open(h5py: Any, path: Path, matlab: bool) -> Arrays | Table:
    with as_damage("MATLAB v7.3" if matlab else "HDF5"):
        file, found = h5py.File(path.open("rb")), {}
        # This follows no link to another file.
        if file.visititems(lambda name, item: found.update({name: item}) or len(found) > MAX_OBJECTS or None):
            raise InputError(f"it holds more than {MAX_OBJECTS} objects. Save the radar's arrays alone.")
        datasets = {
            name: item for name, item in found.items() if isinstance(item, h5py.Dataset) and item.shape is not None
        }
        if any(dataset.external or dataset.is_virtual for dataset in datasets.values()):
            raise InputError("it keeps its values in other files. Save it as one file.")
        check_size(sum(dataset.nbytes for dataset in datasets.values()), path.stat().st_size)
        if is_acconeer(file):
            return read_acconeer(file)
        variables = {}
        for name, item in {"": file, **found}.items():
            for key, value in ({} if matlab else item.attrs).items():
                if np.size(value) == 1 and np.asarray(value).dtype.kind in "iuf":
                    variables[f"{name}.{key}"] = Variable.of(np.asarray(value))
        for name, dataset in datasets.items():
            if not name.startswith("#") and dataset.attrs.get("MATLAB_class") != b"char":
                variables |= _variables(name.replace("/", "."), dataset, matlab)
    return Arrays("MATLAB v7.3" if matlab else "HDF5", variables)


def _variables(name: str, dataset: Any, matlab: bool) -> dict[str, Variable]:
    """MATLAB stores its axes in reverse."""
    fields, shape = dataset.dtype.names, dataset.shape[::-1] if matlab else dataset.shape
    if fields in COMPLEX_FIELDS or dataset.dtype.kind in "iufc":
        return {name: Variable(shape, bool(fields) or dataset.dtype.kind == "c", partial(_read, dataset, matlab, None))}
    numeric = [field for field in fields or () if dataset.dtype[field].kind in "iuf"]
    return {f"{name}.{field}": Variable(shape, False, partial(_read, dataset, matlab, field)) for field in numeric}


def _read(dataset: Any, matlab: bool, field: str | None, index: tuple[Any, ...]) -> Array:
    part = np.asarray(dataset[index[::-1]].T if matlab else dataset[index])
    if field or not part.dtype.names:
        return part[field] if field else part
    return np.asarray(part[part.dtype.names[0]] + 1j * part[part.dtype.names[1]])
