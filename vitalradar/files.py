"""Where files are kept, how they are read as text, and how they are replaced."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkstemp
from typing import BinaryIO

from charset_normalizer import from_bytes
from platformdirs.unix import Unix

from vitalradar.errors import InputError

# Numbers say too little of a language to choose among code pages, and digits are alike in all of them.
CODE_PAGE = "cp1252"
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", CODE_PAGE]


def encoding_of(data: bytes) -> str:
    match = from_bytes(data, threshold=1.0, cp_isolation=ENCODINGS).best()
    return match.encoding if match else CODE_PAGE


def read_text(path: Path, max_bytes: int = -1, code_page: str = CODE_PAGE) -> str:
    """With a `code_page` of ASCII, whatever is ambiguous becomes U+FFFD."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes)
            if file.read(1):
                raise InputError(f"{path} is larger than {max_bytes // 1024} KiB. Is it the right file?")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.") from None
    return data.decode(encoding_of(data).replace(CODE_PAGE, code_page), "replace").lstrip("\ufeff")


def state_folder() -> Path:
    try:
        return Unix("vitalradar").user_state_path
    except RuntimeError:
        raise InputError("This user has no home folder to keep the state in. Set XDG_STATE_HOME.") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """The new file is private to its owner, and takes the name only once it is whole."""
    descriptor, unfinished = mkstemp(dir=path.parent, prefix=".vitalradar-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
        Path(unfinished).replace(path)
    finally:
        Path(unfinished).unlink(missing_ok=True)
