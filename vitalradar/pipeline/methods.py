"""The heart methods by name."""

from __future__ import annotations

from collections.abc import Callable

from vitalradar.errors import InputError, excerpt, suggest
from vitalradar.pipeline.papers.acf import AcfMethod
from vitalradar.pipeline.papers.beat_methods import harmonic_rls, lattice
from vitalradar.pipeline.readings import HeartMethod

# The fused tracker always runs, since presence rests on it. A paper's method runs beside it.
METHODS: dict[str, Callable[[float], HeartMethod] | None] = {
    "fused": None,
    "acf": AcfMethod,
    "harmonic-rls": harmonic_rls,
    "lattice": lattice,
}


def check_method(name: str) -> None:
    if name not in METHODS:
        raise InputError(f"pipeline.method (--method) cannot be {excerpt(name)}. {suggest(name, METHODS)}")
