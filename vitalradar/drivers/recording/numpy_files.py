"""Reads the arrays of .npy and .npz files."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vitalradar.drivers.recording.arrays import Arrays, Variable
from vitalradar.drivers.recording.unpacking import Unpacked
from vitalradar.errors import InputError
from vitalradar.samples import Array

MAGIC = b"\x93NUMPY"
MAX_TRAILER_BYTES = 4096
PICKLED = (
    "it holds pickled Python objects and not numbers, and loading those can run any code. If you trust it, load it with"
    " numpy.load(name, allow_pickle=True), and save its numbers alone,"
    " as in numpy.save(new_name, numpy.array(x, float))."
)


def read_npy(path: Path) -> Arrays:
    """A second array after the first may state the rate and the like in its fields, as `simulate` writes it."""
    variables, array = _variables("", path), _mapped(path)
    if 0 < path.stat().st_size - array.offset - array.nbytes < MAX_TRAILER_BYTES:
        with path.open("rb") as file, suppress(Exception):  # other bytes there do no harm
            file.seek(array.offset + array.nbytes)
            stated = np.load(file)
            variables |= {name: Variable.of(np.array(float(stated[name]))) for name in stated.dtype.names}
    return Arrays("NumPy array", variables, are_columns=True)


def read_npz(members: list[Unpacked]) -> Arrays:
    variables: dict[str, Variable] = {}
    refusal = None
    for member in members:
        try:
            variables |= _variables(member.name.removesuffix(".npy"), member.path)
        except InputError as error:  # as for notes beside the samples
            refusal = error
    if not (arrays := Arrays("NumPy archive", variables)).names and refusal:
        raise refusal
    return arrays


def _variables(name: str, path: Path) -> dict[str, Variable]:
    array = _mapped(path)
    parts = {field: array[field] for field in array.dtype.names} if array.dtype.names else {"": array}
    variables = {
        ".".join(filter(None, (name, field))): Variable(part.shape, part.dtype.kind == "c", partial(_read, path, field))
        for field, part in parts.items()
        if part.dtype.kind in "iufc"
    }
    if not variables:
        raise InputError(f"it holds {array.dtype}. Expected numbers.")
    return variables


def _read(path: Path, field: str, index: tuple[Any, ...]) -> Array:
    """It is mapped anew each time, since all that a mapping has touched stays in memory."""
    array = _mapped(path)
    return np.array((array[field] if field else array)[index])


def _mapped(path: Path) -> Any:
    try:
        return np.lib.format.open_memmap(path, "r")
    except Exception as error:  # NumPy passes on whatever its header parser raises
        damaged = f"it is no whole array of numbers ({error}). Save it again with numpy.save."
        raise InputError(PICKLED if "Python objects" in str(error) else damaged) from None
