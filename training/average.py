"""Replaces a network by the mean of its weights at some commits: python -m training.average finder COMMIT...

A lesson ends on a slope of the loss, and the mean of several lies nearer the floor. That holds for lessons in one line
of descent only.
"""

from __future__ import annotations

import io
import json
import subprocess
from pathlib import Path
from typing import Any

import click
import numpy as np

from vitalradar.pipeline.detection import heart

HOME = Path(heart.__file__).parent


@click.command()
@click.argument("network", type=click.Choice(["finder", "belief"]))
@click.argument("commits", nargs=-1, required=True)
def main(network: str, commits: tuple[str, ...]) -> None:
    """Name the newest commit last. A new finder needs a lesson of the belief."""
    files = (subprocess.check_output(["git", "show", f"{commit}:./{network}.npz"], cwd=HOME) for commit in commits)
    stored = [np.load(io.BytesIO(file)) for file in files]
    names = [name for name in stored[-1] if name != "made"]
    means: dict[str, Any] = {name: np.mean([each[name] for each in stored], 0, float).astype("f2") for name in names}
    made = json.dumps(json.loads(str(stored[-1]["made"])) | {"averaged": commits})
    np.savez_compressed(HOME / f"{network}.npz", made=made, **means)


if __name__ == "__main__":
    main()
