"""Where vitalradar keeps what it writes, unless it is told otherwise."""

import os
from pathlib import Path


def state_folder() -> Path:
    home = Path(os.environ.get("XDG_STATE_HOME", ""))
    if not home.is_absolute():  # the XDG specification says to ignore such a one
        home = Path(os.path.expanduser("~/.local/state"))  # noqa: PTH111 (it does not raise for a user without a home)
    return home / "vitalradar"
