"""Named arrays, from any container, to a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from vitalradar.drivers.recording.columns import role_of
from vitalradar.drivers.recording.table import CHUNK_VALUES, MAX_CHANNELS, Table
from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.samples import CHANNELS, MAX_BINS, Array
from vitalradar.settings import Source

RATE_VARIABLES = ("fs", "rate", "sample_rate", "samplerate", "sampling_rate", "fps", "frame_rate")
SIGNAL_GROUPS = ("radar", "ecg")


class Variable(NamedTuple):
    """An array of numbers that need not be in memory. `read` takes an index for each of its axes."""

    shape: tuple[int, ...]
    is_complex: bool
    read: Callable[[tuple[Any, ...]], Array]

    @classmethod
    def of(cls, array: Array) -> Variable:
        return cls(array.shape, array.dtype.kind == "c", array.__getitem__)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Arrays(NamedTuple):
    form: str
    variables: dict[str, Variable]
    are_columns: bool = False  # the fields of one array, which belong together

    @property
    def names(self) -> list[str]:
        return [name for name, variable in self.variables.items() if variable.size > 1]

    def table(self, source: Source) -> Table:
        """`source.variable` names one array, or several with commas between them."""
        if not self.names:
            raise InputError("it holds no array of numbers.")
        picks = [pair.partition("=")[2] for pair in (source.columns or "").split(",")]
        by_columns = picks if all(self._find(pick, strict=False) for pick in picks) and not self.are_columns else None
        wanted = source.variable.split(",") if source.variable else by_columns or self._radar_variables()
        chosen = {name: self.variables[name] for name in map(self._find, wanted)}
        table = _table(self.form, chosen, source.transpose)
        scalars = {
            name.rpartition(".")[2].lower(): float(np.real(variable.read((0,) * len(variable.shape))))
            for name, variable in self.variables.items()
            if variable.size == 1
        }
        # The public six-port sets hold one rate per instrument: fs_radar, fs_ecg and so on.
        own_rates = [f"fs_{group}" for group in SIGNAL_GROUPS if group in wanted[0].lower()] or ["fs_radar"]
        table.rate_hz = next((scalars[name] for name in (*own_rates, *RATE_VARIABLES) if name in scalars), None)
        table.carrier_hz, table.first_bin_m, table.bin_spacing_m = (
            scalars[name] if low <= scalars.get(name, math.nan) <= high else None
            for name, low, high in (("carrier", 1e8, 1e12), ("first_bin", -10, 100), ("bin_spacing", 1e-5, 1))
        )
        return table

    def _find(self, wanted: str, *, strict: bool = True) -> str:
        path = wanted.strip().strip("/").replace("/", ".")
        found = [path] if path in self.names else [name for name in self.names if path and name.endswith(f".{path}")]
        if len(found) != 1 and strict:
            raise InputError(f"it has no array {excerpt(wanted)}. {suggest(wanted, self.names)}")
        return found[0] if len(found) == 1 else ""

    def _radar_variables(self) -> list[str]:
        if self.are_columns:
            return self.names
        by_role = {role_of(name.rpartition(".")[2]): name for name in self.names}
        timed = [by_role["time"]] if "time" in by_role and len(self.names) > 1 else []
        others = [name for name in self.names if name not in timed]
        signals = ([by_role.get(role) for role in CHANNELS[kind]] for kind in ("quadrature", "sixport", "displacement"))
        names = others if len(others) == 1 else next((list(filter(None, each)) for each in signals if all(each)), None)
        if names is None:
            listed = ", ".join(self.names[:40])
            raise InputError(f"it holds several arrays: {listed}. Choose with --variable NAME, or --variable I,Q.")
        return [name for name in timed if self.variables[name].size in self.variables[names[0]].shape] + names


class _Matrix:
    """A variable with time down its rows."""

    def __init__(self, variable: Variable, transpose: bool) -> None:
        self._variable, shape = variable, variable.shape
        self._axes = [axis for axis, length in enumerate(shape) if length > 1]
        if len(self._axes) > 2:
            raise InputError(
                f"it has the shape {shape}, and frames have only time and range. Average the sweeps, or choose one"
                " antenna, and save it again, as in numpy.save(name, array.mean(axis=1))."
            )
        sizes = [shape[axis] for axis in self._axes]
        self._turned = len(sizes) == 2 and min(sizes) <= MAX_CHANNELS < max(sizes)
        self._turned = sizes[0] < sizes[-1] if self._turned else transpose and len(sizes) == 2
        self.length, self.width = (*(sizes[::-1] if self._turned else sizes), 1)[:2]
        self.is_iq = variable.is_complex and self.width == 1
        if self.width > 2 * MAX_BINS:
            raise InputError(
                f"its frames have {self.width} bins, and the limit is {MAX_BINS}."
                " If time runs along the rows, give --set source.transpose=true."
            )

    def rows(self, rows: slice) -> Array:
        time_axis = self._axes[-1 if self._turned else 0]
        index = (
            rows if n == time_axis else slice(None) if n in self._axes else 0 for n in range(len(self._variable.shape))
        )
        part = np.asarray(self._variable.read(tuple(index)))
        part = (part.T if self._turned else part).reshape(-1, self.width)
        with np.errstate(invalid="ignore", over="ignore"):
            return (
                np.hstack([part.real, part.imag])
                if self.is_iq
                else part.astype(complex if part.dtype.kind == "c" else float)
            )


def _table(form: str, variables: dict[str, Variable], transpose: bool) -> Table:
    matrices = [_Matrix(variable, transpose) for variable in variables.values()]
    names: list[str] = []
    for name, matrix in zip(variables, matrices, strict=True):
        names += ["i", "q"] if matrix.is_iq else [name.rpartition(".")[2]] if matrix.width == 1 else [""] * matrix.width
    length, done = matrices[0].length, 0
    if any(matrix.length != length for matrix in matrices):
        raise InputError(f"the arrays {', '.join(variables)} differ in length. Choose matching ones with --variable.")
    # Frames may be kept as a matrix of I and a matrix of Q.
    roles = [role_of(name.rpartition(".")[2]) for name in variables]
    paired = roles[-2:] == ["i", "q"] and matrices[-2].width == matrices[-1].width > MAX_CHANNELS
    names = names[: -matrices[-1].width] if paired else names

    def chunks() -> Iterator[Array]:
        nonlocal done
        while done < length:
            rows = slice(done, done := min(length, done + max(1, CHUNK_VALUES // len(names))))
            parts = [matrix.rows(rows) for matrix in matrices]
            chunk = np.hstack([*parts[:-2], parts[-2] + 1j * parts[-1]] if paired else parts)
            yield chunk if chunk.dtype.kind == "c" else chunk.astype(float, copy=False)

    return Table(form, names, chunks(), lambda: done / length)
