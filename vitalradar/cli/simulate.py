"""`vitalradar simulate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from vitalradar.cli.options import with_settings
from vitalradar.errors import InputError

if TYPE_CHECKING:
    from vitalradar.samples import Kind
    from vitalradar.settings import Settings

FLAGS = {
    "rate": ("source.rate", "HZ", "Samples a second: 500 for I/Q, 100 for displacement, 40 for frames."),
    "carrier": ("source.carrier", "HZ", "The radar's frequency: 24e9, or 7.29e9 for frames."),
    "heart-rate": ("simulator.heart_rate", "BPM", "Beats a minute: 68."),
    "breath-rate": ("simulator.breath_rate", "BPM", "Breaths a minute: 14."),
    "variability": ("simulator.variability", "SHARE", "Spread of the beat intervals: 0.02; irregular is 0.15."),
    "early-beats": ("simulator.early_beats", "SHARE", "Beats that an early one follows; 1 is bigeminy."),
    "fibrillation": ("simulator.fibrillation", "SPREAD", "Intervals at random, and beats of uneven size; try 0.2."),
    "second-hump": ("simulator.second_hump", "SHARE", "The size of a pulse's second hump against its first."),
    "tremor-mm": ("simulator.tremor_mm", "MM", "A tremor of the chest at 5 Hz."),
    "fan-echo": ("simulator.fan_echo", "SHARE", "A fan's echo against the chest's; try 0.05."),
    "noise-mm": ("simulator.noise_mm", "MM", "Receiver noise, as chest movement: 0.004."),
    "pauses": ("simulator.pauses", "SPANS", "Breathing pauses in seconds, as 30-55,90-100."),
    "fades": ("simulator.fades", "SPANS", "Times over which the breathing fades to nothing."),
    "slowings": ("simulator.slowings", "SPANS", "Times of 4 breaths a minute."),
    "gasps": ("simulator.gasps", "SPANS", "Times with only a gasp now and then."),
    "arrests": ("simulator.arrests", "SPANS", "Times without a heartbeat."),
    "twitches": ("simulator.twitches", "SPANS", "Times with a twitch every 8 to 20 s."),
    "movements": ("simulator.movements", "SPANS", "Turns in bed."),
    "absences": ("simulator.absences", "SPANS", "Times out of bed."),
    "others": ("simulator.others", "PEOPLE", "More people in frames, as METRES:HEART:BREATHING,..."),
    "seed": ("simulator.seed", "N", "The same seed gives the same file."),
}
RATES_HZ = {"quadrature": 500.0, "sixport": 500.0, "displacement": 100.0, "frames": 40.0}


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--seconds", type=click.IntRange(1, 7 * 86_400), default=60, show_default=True)
@click.option("--kind", type=click.Choice(list(RATES_HZ)), help="The default is quadrature; for .usvs, displacement.")
@click.option("--force", is_flag=True, help="Overwrite FILE if it exists.")
@with_settings(FLAGS)
def simulate(file: Path, seconds: int, kind: Kind | None, force: bool, settings: Settings) -> None:
    """Write a simulated recording, and its truth to FILE.truth.json.

    FILE ends in .csv, .tsv, .txt, .usvs, .npy or .mat.
    """
    from vitalradar.simulation.radar import SimulatedRadar
    from vitalradar.simulation.recordings import truth_path, write_recording

    if file.exists() and not force:
        raise InputError(f"{file} exists. Choose another name, or give --force.")
    kind = kind or ("displacement" if file.suffix.lower() == ".usvs" else "quadrature")
    radar = SimulatedRadar(settings.simulator, kind, settings.source.rate or RATES_HZ[kind], settings.source.carrier)
    write_recording(file, radar, seconds)
    click.echo(
        f"Wrote {seconds} s of simulated {kind} at {radar.stream.rate_hz:g} Hz to {file}, and {truth_path(file)}."
    )
