"""Reads NumPy and MATLAB files as tables."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from vitalradar.drivers.recording.columns import role_of
from vitalradar.drivers.recording.table import CHUNK_VALUES, MAX_CHANNELS, Table
from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.samples import CHANNELS, Array

# A MATLAB variable can only be read whole. This is 2 GiB, or 18 hours of I and Q at 2 kHz.
MAX_MAT_VALUES = 1 << 28
RATE_VARIABLES = ("fs", "rate", "sample_rate", "samplerate", "sampling_rate", "fps")
SIGNAL_GROUPS = ("radar", "ecg")


def read_npy(path: Path, *, transpose: bool = False) -> Table:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy passes on whatever its header parser raises
        raise InputError(f"it is no whole array of numbers ({error}). Save it again with numpy.save.") from None
    if array.dtype.names:
        return _table({name: array[name] for name in array.dtype.names})
    return _table({"": array.T if transpose else array})


def read_mat(path: Path, variable: str | None, *, transpose: bool = False) -> Table:
    """`variable` names one array, or several with commas between them."""
    variables = _load_mat(path)
    arrays = {name: value for name, value in variables.items() if value.size > 1}
    if not arrays:
        raise InputError("it holds no array of numbers.")
    wanted = [name.strip() for name in variable.split(",")] if variable else _radar_variables(arrays)
    for name in wanted:
        if name not in arrays:
            raise InputError(f"it has no array {excerpt(name)}. {suggest(name, arrays)}")
    table = _table({name: arrays[name].T if transpose else arrays[name] for name in wanted})
    scalars = {name.rpartition(".")[2].lower(): value for name, value in variables.items() if value.size == 1}
    # The public six-port sets hold one rate per instrument: fs_radar, fs_ecg and so on.
    own_rates = [f"fs_{group}" for group in SIGNAL_GROUPS if group in wanted[0].lower()] or ["fs_radar"]
    stated = next((scalars[name] for name in (*own_rates, *RATE_VARIABLES) if name in scalars), None)
    table.rate_hz = None if stated is None else float(stated.real.item())
    table.carrier_hz, table.first_bin_m, table.bin_spacing_m = (
        float(scalars[name].real.item()) if name in scalars and low <= scalars[name].real <= high else None
        for name, low, high in (("carrier", 1e8, 1e12), ("first_bin", -10, 100), ("bin_spacing", 1e-5, 1))
    )
    return table


def array_names(path: Path) -> list[str]:
    return [name for name, value in _load_mat(path).items() if value.size > 1]


def _load_mat(path: Path) -> dict[str, Array]:
    try:
        with warnings.catch_warnings(action="ignore"):
            too_large = sum(math.prod(shape) for _, shape, _ in whosmat(path)) > MAX_MAT_VALUES
            contents = {} if too_large else loadmat(path, simplify_cells=True)
    except NotImplementedError:
        raise InputError("it is a MATLAB v7.3 file. Save it again with save(..., '-v7').") from None
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise InputError(f"it is damaged, or no MATLAB v5 file ({error}). Save it again with '-v7'.") from None
    if too_large:
        raise InputError(f"it holds more than {MAX_MAT_VALUES} values. Split it, or save it as .npy.")
    return dict(_numeric(contents))


def _numeric(contents: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in contents.items():
        if isinstance(value, dict):
            yield from _numeric(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "iufc":
            yield prefix + name, np.asarray(value)


def _radar_variables(arrays: dict[str, Array]) -> list[str]:
    if len(arrays) == 1:
        return list(arrays)
    by_role = {role_of(name.rpartition(".")[2]): name for name in arrays}
    for roles in (CHANNELS["quadrature"], CHANNELS["sixport"], CHANNELS["displacement"]):
        if all(role in by_role for role in roles):
            names = [by_role[role] for role in roles]
            timed = "time" in by_role and arrays[by_role["time"]].shape == arrays[names[0]].shape
            return [by_role["time"], *names] if timed else names
    raise InputError(f"it holds several arrays: {', '.join(arrays)}. Choose with --variable NAME, or --variable I,Q.")


def _table(arrays: dict[str, Array]) -> Table:
    parts: list[Array] = []
    names: list[str] = []
    for name, array in arrays.items():
        array = np.atleast_1d(np.squeeze(array))
        if array.dtype.kind not in "iufc" or array.ndim > 2:
            raise InputError(
                f"it holds {array.dtype} in the shape {array.shape}. Expected numbers in 1 or 2 dimensions."
            )
        if not array.size:
            raise InputError("it is empty.")
        array = array.reshape(len(array), -1)
        if len(array) <= MAX_CHANNELS < array.shape[1]:
            array = array.T
        if array.dtype.kind == "c" and array.shape[1] == 1:
            parts += [array.real, array.imag]
            names += ["i", "q"]
        else:
            parts.append(array)
            names += [name.rpartition(".")[2]] if array.shape[1] == 1 else [""] * array.shape[1]
    length, done = len(parts[0]), 0
    if any(len(part) != length for part in parts):
        raise InputError(f"the arrays {', '.join(arrays)} differ in length. Choose matching ones with --variable.")

    def chunks() -> Iterator[Array]:
        nonlocal done
        while done < length:
            rows = slice(done, done + max(1, CHUNK_VALUES // len(names)))
            done = min(rows.stop, length)
            chunk = np.hstack([part[rows] for part in parts])
            yield chunk.astype(complex if chunk.dtype.kind == "c" else float)

    return Table(names, chunks(), lambda: done / length)
