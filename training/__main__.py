"""Trains both networks on simulated scenes alone: python -m training"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import subprocess
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from io import BytesIO
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import click
import numpy as np
import torch

from training.belief import new_belief, train_belief
from training.finder import new_finder, train_finder
from training.fitting import load, save
from training.population import Example, belief_example, finder_example, fingerprint
from vitalradar.pipeline.detection import heart

HOME = Path(heart.__file__).parent
VALIDATION_SEEDS = range(400)
LESSONS = {"finder": (finder_example, train_finder), "belief": (belief_example, train_belief)}


def play(make: Callable[[int], Example], seeds: range) -> list[Example]:
    """In new processes, which load the newest weights."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        return list(workers.map(make, seeds, chunksize=20))


def lessons_of(made: dict[str, Any]) -> list[Any]:
    return [*made["lessons"], *([{"averaged": made["averaged"]}] if "averaged" in made else [])]


@click.group()
def main() -> None:
    """Each command overwrites that network's weights. docs/method.md says when one is needed."""


@main.command()
@click.argument("network", type=click.Choice(list(LESSONS)))
@click.option("--seed", type=click.IntRange(len(VALIDATION_SEEDS)), required=True, help="Of the first scene.")
@click.option("--scenes", default=4000, show_default=True, help="Each is a minute, and takes up to 1 MB of memory.")
@click.option("--steps", default=3000, show_default=True)
@click.option("--pace", default=1.0, show_default=True, help="Scales the learning rate.")
@click.option("--anew", is_flag=True, help="Begin with random weights, and not with the present ones.")
def lesson(network: str, anew: bool, **settings: Any) -> None:
    """Go on from the present weights."""
    file, (make, train) = HOME / f"{network}.npz", LESSONS[network]
    commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=HOME, text=True).strip()
    if anew:
        save(new_finder() if network == "finder" else new_belief(belief_example(0)), file, '{"lessons": []}')
    examples = play(make, range(settings["seed"], settings["seed"] + settings["scenes"]))
    weights, loss = train(load(file), examples, play(make, VALIDATION_SEEDS), settings["steps"], settings["pace"])
    earlier = lessons_of(json.loads(str(np.load(file)["made"])))
    lessons = [*earlier, {"commit": commit, **settings, "validation_loss": round(loss, 4)}]
    # The belief is trained last, so it vouches for the features of both.
    save(weights, file, json.dumps({"lessons": lessons} | ({"features": fingerprint()} if network == "belief" else {})))


@main.command()
@click.argument("network", type=click.Choice(list(LESSONS)))
@click.argument("commits", nargs=-1, required=True)
def average(network: str, commits: tuple[str, ...]) -> None:
    """Take the mean of the weights at some commits of one line of descent, the newest last.

    A lesson ends on a slope of the loss, and the mean of several lies nearer the floor.
    """
    files = [subprocess.check_output(["git", "show", f"{commit}:./{network}.npz"], cwd=HOME) for commit in commits]
    stored, made = [load(BytesIO(file)) for file in files], json.loads(str(np.load(BytesIO(files[-1]))["made"]))
    means = {name: torch.stack([each[name] for each in stored]).mean(0) for name in stored[-1]}
    save(means, HOME / f"{network}.npz", json.dumps(made | {"lessons": lessons_of(made), "averaged": commits}))


if __name__ == "__main__":
    main()
