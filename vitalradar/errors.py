"""The errors that users are meant to read."""

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad usage, settings or input. The message names the cause and the cure."""


class SourceError(Exception):
    """A device is absent or has failed. The daemon reports the message, and tries again."""


@contextmanager
def needing(package: str, purpose: str) -> Iterator[None]:
    """Around the import of what an extra installs."""
    try:
        yield
    except ImportError:
        raise InputError(f"{purpose} needs {package}. Install it with: pip install {package}") from None


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for a word that is not among the known ones."""
    choices = list(known)
    close = get_close_matches(word.lower()[:100], choices, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(choices)}."


def excerpt(text: str) -> str:
    """A user's text, made short and safe for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def is_control(character: str) -> bool:
    """Those that steer a terminal or reorder a line. The joiners within an emoji or a Persian word do neither."""
    reorders = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return reorders or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
