"""CURVE key files, in ZeroMQ's own format."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

import zmq

from vitalradar.errors import InputError

PUBLIC, SECRET = ".key", ".key_secret"
MAX_FILE_BYTES = 4096


class KeyPair(NamedTuple):
    public: bytes
    secret: bytes


def write_keys(stem: Path) -> tuple[Path, Path]:
    """The public file, and the secret one, which is private from its first byte."""
    public, secret = zmq.curve_keypair()
    paths = Path(f"{stem}{PUBLIC}"), Path(f"{stem}{SECRET}")
    if taken := next((path for path in paths if os.path.lexists(path)), None):
        raise InputError(f"{taken} exists. Choose another name, or remove it first.")
    text = b'metadata\ncurve\n    public-key = "' + public + b'"\n'
    try:
        stem.parent.mkdir(0o700, parents=True, exist_ok=True)
        for path, content in zip(paths, (text, text + b'    secret-key = "' + secret + b'"\n'), strict=True):
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename}: {error.strerror}. Choose another place.") from None
    return paths


def read_public(path: Path | str) -> bytes:
    return _read(Path(path), "public")


def read_pair(path: Path | str) -> KeyPair:
    secret = _read(path := Path(path), "secret")
    if path.stat().st_mode & 0o007:
        raise InputError(f"Every user can read the secret key {path}. Run: chmod 600 {path}")
    return KeyPair(zmq.curve_public(secret), secret)


def _read(path: Path, part: str) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Name a key that `vitalradar keygen` made.")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES).replace(b"\0", b"")  # which also reads UTF-16
    except OSError as error:
        raise InputError(f"Cannot read the key {path}: {error.strerror}. Check its path and owner.") from None
    found = re.search(part.encode() + rb"""-key\s*=\s*["']([-0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#]{40})["']""", data)
    try:
        if found and zmq.curve_public(found[1]):
            return found[1]
    except zmq.ZMQError:
        pass
    ending = SECRET if part == "secret" else PUBLIC
    raise InputError(f"{path} holds no {part} key. Name the {ending} file that `vitalradar keygen` made.")
