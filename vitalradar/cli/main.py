"""The `vitalradar` command. Commands import their heavy parts when they run, so that `--help` is quick."""

from __future__ import annotations

import os
import sys

import click

from vitalradar.cli.alarm import test_alarm
from vitalradar.cli.demo import demo
from vitalradar.cli.devices import doctor, emulate
from vitalradar.cli.evaluate import evaluate
from vitalradar.cli.export import export, report
from vitalradar.cli.init import init
from vitalradar.cli.inspect import inspect
from vitalradar.cli.live import run, schema, watch
from vitalradar.cli.logs import configure_logs
from vitalradar.cli.replay import replay
from vitalradar.cli.service import health, keygen
from vitalradar.cli.simulate import simulate
from vitalradar.cli.train import train
from vitalradar.cli.views import dashboard, mqtt
from vitalradar.errors import InputError


@click.group(
    commands=[
        demo,
        init,
        run,
        replay,
        inspect,
        watch,
        doctor,
        simulate,
        emulate,
        evaluate,
        train,
        export,
        report,
        dashboard,
        test_alarm,
        mqtt,
        keygen,
        health,
        schema,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="vitalradar")
def cli() -> None:
    """Heart rate, single beats and breathing rate from a bedside radar.

    Start with `vitalradar demo`. This is not a medical device.
    """


def main() -> None:
    # The matrices are tiny, so more BLAS threads only burn processor time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    configure_logs()
    try:
        cli()
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except OSError as error:
        click.echo(f"Error: {error}. Check the disk and its permissions.", err=True)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or flushing at exit fails once more
        sys.exit(1)
