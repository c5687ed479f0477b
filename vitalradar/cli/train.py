"""`vitalradar train`."""

from __future__ import annotations

import math
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vitalradar.cli.evaluate import members_of, tables, with_references
from vitalradar.cli.options import RECORDING_FLAGS, new_file, with_settings
from vitalradar.errors import InputError

if TYPE_CHECKING:
    from vitalradar.analysis.batch import Member

KEPT_BACK_SHARE = 0.25
SOURCE_FLAGS = {flag: setting for flag, setting in RECORDING_FLAGS.items() if flag != "method"}


@click.command()
@click.argument("output", type=click.Path(path_type=Path))
@click.argument("recordings", nargs=-1, type=click.Path(path_type=Path), metavar="[RECORDING...]")
@click.option("--seed", type=click.IntRange(0, 2**31), help="Of the first weights and the simulated scenes.")
@click.option(
    "--rounds", type=click.IntRange(2, 1000), help="Of the first course. Each takes half a minute on two cores."
)
@click.option("--scenes", type=click.IntRange(4, 2000), help="How many minutes are played for each round.")
@click.option("--force", is_flag=True, help="Overwrite OUTPUT if it exists.")
@with_references
@with_settings(SOURCE_FLAGS, unbuilt=True)
def train(
    output: Path,
    recordings: tuple[Path, ...],
    references: tuple[str, ...],
    force: bool,
    settings: dict[str, object],
    **options: Any,
) -> None:
    """Train the heart's model, and write its weights to OUTPUT.

    Alone, it makes the shipped weights from nothing, on simulated scenes. With recordings and their references, as
    `evaluate` takes them, it adapts the shipped weights to your radar. It keeps the last quarter of them back, and
    prints their figures before and after. If it is stopped, the same command goes on.
    """
    if not find_spec("torch"):
        raise InputError("Training needs PyTorch. Install it with: pip install torch")
    from vitalradar.pipeline.detection.heart.weights import SHIPPED, Model, load_model, save_model
    from vitalradar.training.examples import fingerprint
    from vitalradar.training.recorded import scenes_of

    chosen = {name: value for name in ("seed", "rounds", "scenes") if (value := options.pop(name)) is not None}
    members = members_of(recordings, references, settings, options)
    learnt, kept_back = _split(members)
    own = settings.get("pipeline.weights")
    start = load_model(str(own or "")) if members or own else None
    sources = [Path(SHIPPED), *(path for each in members for path in (each.path, each.reference) if path.exists())]
    with new_file(output, sources, force=force) as file:
        before = _figures(kept_back, own)
        recorded = scenes_of(learnt)
        # PyTorch takes seconds to load, which no refusal should wait for.
        from vitalradar.training.course import ADAPTATION, Course, Training, from_nothing

        courses = [ADAPTATION._replace(**chosen)] if start else from_nothing(Course(**chosen))
        states = [output.with_name(f"{output.name}.{number + 1}.unfinished") for number in range(len(courses))]
        weights = start and start.weights
        for number, (course, state) in enumerate(zip(courses, states, strict=True), 1):
            click.echo(f"Course {number} of {len(courses)}", err=True)
            training = Training(course, state, weights, recorded)
            training.run(lambda line: click.echo(line, err=True))
            weights = training.weights
        made: dict[str, Any] = {"release": version("vitalradar"), "courses": [each._asdict() for each in courses]}
        made |= {"from": start and start.digest, "recordings": len(learnt)}
        made |= {"validation_loss": round(training.validation_loss, 4), "features": fingerprint(training.weights)}
        save_model(Model(training.weights, made), file)
    for state in states:
        state.unlink()
    if kept_back:
        click.echo(f"Kept back: {', '.join(member.name for member in kept_back)}\n")
        click.echo(tables([{"file": "before", **before}, {"file": "after", **_figures(kept_back, str(output))}]) + "\n")
    click.echo(f"Wrote {output}. To use it, name it in the setting pipeline.weights.")


def _split(members: list[Member]) -> tuple[list[Member], list[Member]]:
    """The last ones are kept back, and not every fourth, since one person's recordings mostly lie together."""
    if len(members) == 1:
        raise InputError("Give two recordings or more, since some are kept back to show what the training has done.")
    first = len(members) - math.ceil(KEPT_BACK_SHARE * len(members))
    return members[:first], members[first:]


def _figures(members: list[Member], weights: object) -> dict[str, Any]:
    from vitalradar.analysis.evaluation import score

    if not members:
        return {}
    named = {"pipeline.weights": weights} if weights else {}
    result = score([member._replace(settings=member.settings | named) for member in members], "fused")
    if result.failed:
        raise InputError("\n".join(result.failed.values()))
    return {name: found for name, found in result.figures["fused"]["pooled"].items() if name in ("heart_rate", "beats")}
