"""The processes that play scenes. They import no PyTorch."""

from __future__ import annotations

import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context, parent_process

MOST_WORKERS = 3  # more would only wait for the learning


def start_workers() -> ProcessPoolExecutor:
    """One core is left for the learning."""
    count = min(max(1, (os.cpu_count() or 1) - 1), MOST_WORKERS)
    return ProcessPoolExecutor(count, get_context("spawn"), _follow_parent)


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle, and a parent that is killed leaves nobody behind."""

    def wait() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
