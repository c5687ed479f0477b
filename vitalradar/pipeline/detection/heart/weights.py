"""The file that holds the networks' weights: plain arrays, and a note in JSON on how they were made."""

from __future__ import annotations

import json
import zipfile
import zlib
from functools import cache
from hashlib import sha256
from importlib import resources
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from vitalradar.errors import InputError
from vitalradar.pipeline.detection.heart.networks import Weights

FORMAT = 1  # of the arrays, and of the features that they were trained on
MAX_BYTES = 4_000_000
SHIPPED = str(resources.files(__package__).joinpath("weights.npz"))


class Model(NamedTuple):
    weights: Weights
    made: dict[str, Any]

    @property
    def digest(self) -> str:
        return sha256(b"".join(self.weights[name].tobytes() for name in sorted(self.weights))).hexdigest()[:16]


def load_model(path: str | None = None) -> Model:
    """Without a path, the shipped one."""
    if not path:
        return _shipped()
    cure = "Name a file that `vitalradar train` wrote, or remove pipeline.weights."
    try:
        model = _read(path)
    except OSError as error:
        raise InputError(f"Cannot read the weights {path}: {error.strerror or error}. {cure}") from None
    except (ValueError, KeyError, TypeError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is no file of weights, or is damaged. {cure}") from None
    if model.made["format"] != FORMAT:
        raise InputError(f"The weights {path} are of a later release. Upgrade vitalradar, or train them again.")
    if _shapes(model) != _shapes(_shipped()) or not all(np.isfinite(each).all() for each in model.weights.values()):
        raise InputError(f"The weights {path} do not fit the heart's model. {cure}")
    return model


def save_model(model: Model, file: BinaryIO) -> None:
    arrays: dict[str, Any] = {name: np.asarray(values, np.float16) for name, values in model.weights.items()}
    np.savez_compressed(file, made=json.dumps(model.made | {"format": FORMAT}), **arrays)


@cache
def _shipped() -> Model:
    return _read(SHIPPED)


def _read(path: str) -> Model:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError
    with np.load(path, allow_pickle=False) as arrays:
        made = json.loads(str(arrays["made"]))
        weights = {name: arrays[name].astype(np.float32, casting="same_kind") for name in arrays.keys() - {"made"}}
    return Model(weights, made | {"format": made["format"]})


def _shapes(model: Model) -> dict[str, tuple[int, ...]]:
    return {name: values.shape for name, values in model.weights.items()}
