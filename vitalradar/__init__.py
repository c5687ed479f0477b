"""Heart rate, single beats and breathing rate from a bedside radar. Not a medical device.

The names here and in `vitalradar.events`, `vitalradar.methods` and `vitalradar.stages` are the public interface.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vitalradar.analysis.evaluation import evaluate
    from vitalradar.analysis.replay import Replay
    from vitalradar.analysis.tables import data_frames
    from vitalradar.clients.client import Client
    from vitalradar.config import load_settings
    from vitalradar.drivers import Driver
    from vitalradar.errors import InputError, SourceError
    from vitalradar.pipeline.pipeline import Pipeline
    from vitalradar.samples import Gap, Stream

__all__ = [
    "Client",
    "Driver",
    "Gap",
    "InputError",
    "Pipeline",
    "Replay",
    "SourceError",
    "Stream",
    "data_frames",
    "evaluate",
    "load_settings",
]

_HOMES = {
    "Client": "clients.client",
    "Driver": "drivers",
    "SourceError": "errors",
    "Gap": "samples",
    "InputError": "errors",
    "Pipeline": "pipeline.pipeline",
    "Replay": "analysis.replay",
    "Stream": "samples",
    "data_frames": "analysis.tables",
    "evaluate": "analysis.evaluation",
    "load_settings": "config",
}


def __getattr__(name: str) -> object:
    """Imports on first use, so that a subscriber does not load SciPy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'vitalradar' has no attribute {name!r}")
    return getattr(import_module(f"vitalradar.{_HOMES[name]}"), name)
