"""Reads the arrays of MATLAB files up to v7. Those of v7.3 are HDF5."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from vitalradar.drivers.recording.arrays import Arrays, Variable
from vitalradar.drivers.recording.rehearsal import rehearsed
from vitalradar.drivers.recording.unpacking import check_size
from vitalradar.errors import InputError

# Such a variable can only be read whole. This is 2 GiB, or 18 hours of I and Q at 2 kHz.
MAX_VALUES = 1 << 28
BYTES_PER_CPU_S = 1 << 20  # even a small computer unpacks it faster


def read_mat(path: Path) -> Arrays:
    return rehearsed(lambda: _read(path), path, "MATLAB", path.stat().st_size // BYTES_PER_CPU_S)


def _read(path: Path) -> Arrays:
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            values = sum(math.prod(shape) for _, shape, _ in whosmat(file))
            check_size(values, path.stat().st_size)
            if values > MAX_VALUES:
                raise InputError(f"it holds more than {MAX_VALUES} values. Save it with '-v7.3', which is streamed.")
            contents = loadmat(file, simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise InputError(f"it is damaged, or no MATLAB file ({error}). Save it again with '-v7'.") from None
    return Arrays("MATLAB", dict(_numeric(contents)))


def _numeric(contents: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Variable]]:
    for name, value in contents.items():
        if isinstance(value, dict):
            yield from _numeric(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iufc":
            yield prefix + name, Variable.of(np.asarray(value))
