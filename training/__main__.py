"""Makes both networks anew from simulated scenes alone: python -m training"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click

from training.belief import train_belief
from training.finder import train_finder
from training.population import make_evidence, make_scene
from vitalradar.pipeline.detection import heart


@click.command()
@click.option("--scenes", default=8000, show_default=True, help="Each is a minute, and takes 1.5 MB while training.")
@click.option("--finder-steps", default=7000, show_default=True)
@click.option("--belief-steps", default=4000, show_default=True)
def main(scenes: int, finder_steps: int, belief_steps: int) -> None:
    """Overwrites finder.npz and belief.npz in vitalradar/pipeline/detection/heart."""
    home = Path(heart.__file__).parent
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        paths = list(workers.map(partial(make_scene, Path(folder)), range(scenes), chunksize=20))
        train_finder(paths, finder_steps, home / "finder.npz")
        evidence = list(workers.map(make_evidence, paths, chunksize=20))
        train_belief(evidence, belief_steps, home / "belief.npz")
        # Rare hearts come in a last lesson, so that they do not bend the whole of it.
        paths = list(workers.map(partial(make_scene, Path(folder), rare=True), range(scenes, scenes + scenes // 4)))
        evidence += 2 * list(workers.map(make_evidence, paths, chunksize=20))
        train_belief(evidence, belief_steps // 4, home / "belief.npz", resume=True)


if __name__ == "__main__":
    main()
