"""Draws docs/method.png from the real stages and the simulated patient: python docs/method_picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from vitalradar.lab.simulator import SimulatedRadar
from vitalradar.pipeline.front.motion import FrontEnd
from vitalradar.pipeline.heart.proposals import grow, likely_intervals
from vitalradar.pipeline.heart.views import ENVELOPE_BANDS_HZ, GRID_HZ, WAVE_BANDS_HZ, Views
from vitalradar.pipeline.heart.window import Window
from vitalradar.settings import Simulator

SECONDS, SHOWN_S = 30, 8
NAMES = ["canceller", "RLS", "lattice"]
NAMES += [f"wave {low}-{high} Hz" for low, high in WAVE_BANDS_HZ]
NAMES += [f"envelope {low}-{high} Hz" for low, high in ENVELOPE_BANDS_HZ]

radar = SimulatedRadar(Simulator(noise_mm=0.012, variability=0.04))
rows, truths = zip(*(radar.next_second() for _ in range(SECONDS)), strict=True)
front = FrontEnd(radar.stream)
motion = front.process(np.concatenate(rows))
views = Views(front.rate_hz, SECONDS)
views.push(motion)
window = Window(views.last(20), views.is_envelope, views.is_sound)
best = max(grow(window, likely_intervals(window)), key=lambda hypothesis: hypothesis.evidence)
t = (np.arange(window.length) - window.length) / GRID_HZ + SHOWN_S

figure = Figure(figsize=(10, 8), layout="constrained")
chest, stack, score = figure.subplots(3, sharex=True, height_ratios=[1, 4, 1.3])
position = np.cumsum(motion.step_mm[-round(SHOWN_S * front.rate_hz) :])
chest.plot(np.arange(len(position)) / front.rate_hz, position - position.min(), color="black", linewidth=1)
chest.set(title="1. Chest motion of the simulated patient", ylabel="mm")
shares = best.match.shares / best.match.shares.sum()
for n, share in enumerate(shares):
    stack.plot(t, window.views[:, n] - 1.8 * n, color="C0", linewidth=0.9, alpha=0.3 + 0.7 * share / shares.max())
stack.set_yticks(-1.8 * np.arange(len(NAMES)), [f"{a}  {b:.0%}" for a, b in zip(NAMES, shares, strict=True)])
stack.set_title("2. Its views, each with the share of the evidence that it earns")
score.plot(t, best.match.score, color="black", linewidth=1)
score.plot(t[best.beats], best.match.score[best.beats], "o", color="C3", label="chosen beat")
true_beats = np.concatenate([truth.beats for truth in truths]) - SECONDS + SHOWN_S
score.vlines(true_beats, -8, 0, color="C2", label="true onset")
score.set(title="3. Match with the learnt template", ylabel="log likelihood ratio", xlabel="seconds", xlim=(0, SHOWN_S))
score.set_ylim(bottom=-8)
score.legend(loc="upper left", bbox_to_anchor=(1, 1))
figure.savefig(Path(__file__).with_name("method.png"), dpi=90)
