"""CURVE key files, in ZeroMQ's own format."""

from __future__ import annotations

import os
from pathlib import Path

import zmq.auth

from vitalradar.errors import InputError
from vitalradar.files import read_text

PUBLIC, SECRET = ".key", ".key_secret"
MAX_FILE_BYTES = 4096


def write_keys(stem: Path) -> tuple[Path, Path]:
    """The public file and the secret one. Both are private from their first byte."""
    if taken := next((path for path in (f"{stem}{PUBLIC}", f"{stem}{SECRET}") if os.path.lexists(path)), None):
        raise InputError(f"{taken} exists. Choose another name, or remove it first.")
    umask = os.umask(0o077)
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        public, secret = zmq.auth.create_certificates("", str(stem))
    except OSError as error:
        raise InputError(f"Cannot write {error.filename}: {error.strerror}. Choose another place.") from None
    finally:
        os.umask(umask)
    return Path(public), Path(secret)


def read_public(path: Path | str) -> bytes:
    return _read(Path(path), secret=False)


def read_pair(path: Path | str) -> tuple[bytes, bytes]:
    """The public key and the secret one."""
    secret = _read(path := Path(path), secret=True)
    if path.stat().st_mode & 0o007:
        raise InputError(f"Every user can read the secret key {path}. Run: chmod 600 {path}")
    return zmq.curve_public(secret), secret


def _read(path: Path, *, secret: bool) -> bytes:
    cure = f"Name the {SECRET if secret else PUBLIC} file that `vitalradar keygen` made."
    if not path.is_file():
        raise InputError(f"There is no file {path}. {cure}")
    text = "\n".join(read_text(path, MAX_FILE_BYTES).splitlines())
    reader, writer = os.pipe()  # zmq.auth reads only a path, and only as it has written it
    os.write(writer, text.encode("ascii", "replace"))
    os.close(writer)
    try:
        key = zmq.auth.load_certificate(f"/dev/fd/{reader}")[secret] or b""
        zmq.curve_public(key)  # it refuses a damaged one
    except (ValueError, IndexError, zmq.ZMQError):
        raise InputError(f"{path} holds no {'secret' if secret else 'public'} key. {cure}") from None
    finally:
        os.close(reader)
    return key
