"""Draws docs/method.png from the real stages and the simulated patient: python docs/method_picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from vitalradar.pipeline.chest.motion import FrontEnd
from vitalradar.pipeline.detection.heart import views as columns
from vitalradar.pipeline.detection.heart.belief import Belief
from vitalradar.pipeline.detection.heart.evidence import RhythmReader, tally
from vitalradar.pipeline.detection.heart.finder import DELAYS_S, UNSETTLED, BeatFinder
from vitalradar.pipeline.detection.heart.grid import GRID_HZ
from vitalradar.pipeline.detection.heart.networks import RATES_BPM
from vitalradar.pipeline.detection.heart.weights import load_model
from vitalradar.settings import Simulator
from vitalradar.simulation.radar import SimulatedRadar

SECONDS, SHOWN_S = 30, (18, 26)
NAMES = {n: f"wave {low}-{high} Hz" for n, (low, high) in enumerate(columns.WAVE_BANDS_HZ)}
NAMES |= {n: f"loudness {a}-{b} Hz" for n, (a, b) in enumerate(columns.LOUDNESS_BANDS_HZ, columns.RISES.start)}

radar = SimulatedRadar(Simulator(noise_mm=0.012, early_beats=0.2))
rows, truths = zip(*(radar.next_second() for _ in range(SECONDS)), strict=True)
front = FrontEnd(radar.stream)
motion = front.process(np.concatenate(rows))
seconds, weights = columns.Viewer(front.rate_hz).seconds(motion), load_model().weights
finder, reader, belief, marks, chances = BeatFinder(weights), RhythmReader(), Belief(weights), [], []
for second in seconds:
    finding = finder.process(second)
    belief.update(reader.read(second, finding), tally(second, finding, front.rate_hz))
    marks.extend(finding.marks[-GRID_HZ - UNSETTLED : -UNSETTLED])
    chances.append(belief.chances)
views = np.concatenate([second.chest for second in seconds])

figure = Figure(figsize=(10, 9), layout="constrained")
chest, stack, found, believed = figure.subplots(4, height_ratios=[1, 4, 1.2, 2.2])
position = np.cumsum(motion.true_step) * radar.stream.mm_per_unit
chest.plot(np.arange(len(position)) / front.rate_hz, position, color="black", linewidth=1)
chest.set(title="1. Chest motion of a simulated patient with early beats", ylabel="mm", xlim=SHOWN_S)
for place, column in enumerate(NAMES):
    stack.plot(np.arange(len(views)) / GRID_HZ, views[:, column] - 1.8 * place, color="C0", linewidth=0.9)
stack.set_yticks(-1.8 * np.arange(len(NAMES)), list(NAMES.values()))
stack.set(title="2. Some of its views", xlim=SHOWN_S)
found.plot(np.arange(len(marks)) / GRID_HZ - DELAYS_S[1], marks, color="black", linewidth=1)
true_beats = np.concatenate([truth.beats for truth in truths])
found.vlines(true_beats, -0.3, 0, color="C2")
found.set(title="3. The finder's marks, over the true beats", xlim=SHOWN_S, xlabel="seconds")
believed.pcolormesh(np.arange(1, SECONDS + 1), RATES_BPM, np.sqrt(np.transpose(chances)), cmap="Blues")
believed.set(title="4. The belief over rates, from the first second", xlabel="seconds", ylabel="bpm", ylim=(30, 160))
figure.savefig(Path(__file__).with_name("method.png"), dpi=90)
