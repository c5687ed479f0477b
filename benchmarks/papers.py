"""Reproduces each paper's claim on a simulation of the kind of signal that it used.

python benchmarks/papers.py [TRIALS]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys

import numpy as np
from scipy import signal

from vitalradar import Stream, load_settings
from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.methods.beat_methods import predictor
from vitalradar.pipeline.methods.fir_acf import separating_taps
from vitalradar.pipeline.methods.pickers import SearchRangePicker
from vitalradar.pipeline.methods.registry import METHODS
from vitalradar.settings import FirAcf, Lattice, Simulator
from vitalradar.simulation.impulse import Impulse
from vitalradar.simulation.patient import Patient
from vitalradar.stages import HarmonicCanceller

FRAME_HZ = 40
# Li and Sharifahmadian both used a PulsON 210: real RF frames, centred near 4.7 GHz.
PULSON = Impulse(4.7e9, 0.6, 0.004, 300, rf=True)


def row(claim, theirs, ours):
    print(f"| {claim} | {theirs} | {ours} |", flush=True)


def read_frames(name, frames, *settings, own=slice(0, PULSON.bins)):
    """Heart and breathing rate by one method alone, with NaN for no answer."""
    method = METHODS[name].build(Setup(FRAME_HZ, Stream("frames", FRAME_HZ), load_settings(None, settings)))
    method.push(None, Frames(frames, own))
    return np.array([reading.per_minute for reading in method.read()], float)


def chest(seconds, rate_hz, **patient):
    model = Patient(Simulator(**patient), rate_hz)
    parts = [model.next_second() for _ in range(seconds)]
    return np.concatenate([part.chest_mm for part in parts]), np.concatenate([part.beats for part in parts])


def kvalvaag():
    """Eq. 4.1 and 4.2 at 100 Hz with a heart at 60 bpm; SNR by eq. 5.1."""
    t = np.arange(8000) / 100
    tau, w, ages = 0.08, 2 * np.pi / np.sqrt(2), t % 1 + np.arange(4)[:, None]
    heart = (np.exp(-ages / tau) + ((1 / (w * tau) - 1) * np.sin(w * ages) - np.cos(w * ages)) * np.exp(-w * ages)).sum(
        0
    )
    heart -= heart.mean()
    rates, snrs = (8, 12, 16, 20, 25, 35), {"fir": [], "canceller": []}
    for breaths in rates:
        total = heart + 5 * np.abs(np.sin(np.pi * breaths / 60 * t)) ** 3
        outputs = {
            "fir": np.convolve(total - total.mean(), separating_taps(100, FirAcf()), "same"),
            "canceller": HarmonicCanceller(100, window_s=6).process(total),
        }
        for name, output in outputs.items():
            snrs[name].append(f"{10 * np.log10(np.var(heart) / np.mean((heart - output)[3000:7500] ** 2)):.0f}")
    at = f"at {', '.join(map(str, rates))} breaths/min"
    row(f"Kvalvaag: SNR of the FIR filter {at}", "about 9 dB; below 0 at 35", ", ".join(snrs["fir"]) + " dB")
    row("the same for the canceller", "5 to 10 dB; 0 at 20", ", ".join(snrs["canceller"]) + " dB")


def byrne(trials):
    """His model: an impulse at each beat drives a resonance, beside white noise, at 128 Hz."""
    errors = {name: [] for name in ("peak", "first-order", "lattice", "regression")}
    for seed in range(trials):
        random = np.random.default_rng(seed)
        beats = np.cumsum(np.round(128 * 60 / 76 * (1 + 0.07 * np.clip(random.normal(size=25), -2, 2)))).astype(int)
        drive = random.normal(0, 0.04, beats[-1] + 128)
        drive[beats] += random.uniform(0.7, 1.3, len(beats))
        returns = signal.lfilter([1], np.poly(0.93 * np.exp([2j * np.pi * 4 / 128, -2j * np.pi * 4 / 128])).real, drive)
        for name, found in errors.items():
            output = returns if name == "peak" else predictor(128, Lattice(predictor=name)).process(returns)
            picked = np.array(SearchRangePicker(128).process(output))
            nearest = picked[np.abs(picked[:, None] - beats[3:-1] / 128).argmin(axis=0)]
            intervals = np.diff(nearest)
            found += (60 / intervals[intervals > 0] - (60 * 128 / np.diff(beats[3:-1]))[intervals > 0]).tolist()
    ours = ", ".join(f"{np.var(found):.3g}" for found in errors.values())
    claim = "Byrne: error variance of peak picking, first-order, lattice and regression"
    row(claim, "32.8, 140, 0.33, 22.3 bpm²", f"{ours} bpm²")


def will(trials):
    """A resting person at 60 bpm and 14 breaths a minute, as six-port displacement."""
    results = []
    for clipping in (0.4, 0):
        errors, settings = [], load_settings(None, [f"pipeline.acf.clipping={clipping}"])
        for seed in range(trials // 10):
            mm, beats = chest(60, 100, heart_rate=60, seed=seed)
            method = METHODS["acf"].build(Setup(100, Stream("displacement", 100), settings))
            for second, step in enumerate(np.split(np.diff(mm, prepend=mm[0]), 60), 1):
                method.push(Motion.of_displacement(step), None)
                if second >= 8:
                    true = 60 / np.diff(beats[(beats > second - 8) & (beats < second)]).mean()
                    errors.append((method.read()[0].per_minute or np.nan) - true)
        results.append(f"{np.nanmean(np.abs(errors)):.1f} bpm in {np.isfinite(errors).mean():.0%} of the seconds")
    row("Will: error with centre clipping", "means 0.3 bpm apart", results[0])
    row("the same without", "no figure", results[1])


def sinusoidal(random, seconds, range_m, heart, breath, strength=1.0):
    """Li's chest: 10 mm of breathing and 1 mm of heartbeat, taken as peak to peak."""
    turns = np.outer(np.arange(seconds * FRAME_HZ) / FRAME_HZ, [breath, heart]) / 60 + random.random(2)
    return range_m + np.sin(2 * np.pi * turns) @ [0.005, 0.0005], np.full(len(turns), strength)


def li(trials):
    random, whole = np.random.default_rng(0), [f"pipeline.{name}.window_s=60" for name in ("fft", "wavelet", "music")]
    errors, shares = {"fft": [], "wavelet": []}, []
    for _ in range(trials):
        heart, breath = random.uniform(60, 100), random.uniform(12, 25)
        frames = PULSON.frames([sinusoidal(random, 60, random.uniform(1, 1.1), heart, breath)], 0.2, random)
        for name, found in errors.items():
            found.append(abs(read_frames(name, frames, *whole)[0] - heart))
        people = [(1.0, *random.uniform([60, 12], [100, 25]), 1.0), (1.25, *random.uniform([60, 12], [100, 25]), 0.8)]
        frames = PULSON.frames([sinusoidal(random, 60, *person) for person in people], 0.2, random)
        for (_, _, breath, _), own in zip(people, (slice(70, 131), slice(131, 195)), strict=True):
            shares.append(abs(read_frames("music", frames, *whole, "subjects.max=2", own=own)[1] / breath - 1))
    for name, theirs in (("fft", "about 4 bpm"), ("wavelet", "far lower; 1.65 bpm on people")):
        found = np.array(errors[name])
        ours = f"{np.nanmean(found):.2f} bpm; no answer in {np.isnan(found).sum()} of {trials}"
        row(f"Li: mean heart error of `{name}`", theirs, ours)
    ours = f"{np.nanmean(shares):.1%}; no answer in {np.isnan(shares).sum()} of {len(shares)}"
    row("Li: breathing error of `music`, two people", "about 8 % on people", ours)


def sharifahmadian():
    random, found = np.random.default_rng(0), {"smooth": [], "ringing": []}
    for heart, breath in ((71, 15), (90, 20), (127, 28)):
        mm = chest(60, FRAME_HZ, heart_rate=heart, breath_rate=breath)[0]
        chests = {"smooth": sinusoidal(random, 60, 1, heart, breath), "ringing": (1 - mm / 1000, np.ones(len(mm)))}
        for name, reflector in chests.items():
            frames = PULSON.frames([reflector], 0.02, random)
            bpm = read_frames("pca", frames, "pipeline.pca.age=26", "pipeline.pca.bandwidth_hz=0.6")[0]
            found[name].append(f"{bpm:.0f}")
    row("Sharifahmadian: `pca` at 71, 90 and 127 bpm, with Li's chest", "67, 94, 125", ", ".join(found["smooth"]))
    row("the same with the simulator's ringing pulse", "", ", ".join(found["ringing"]))


if __name__ == "__main__":
    count = max(10, int(sys.argv[1])) if sys.argv[1:] else 100
    print("| Claim | Paper | Here |\n|---|---|---|")
    kvalvaag()
    byrne(count)
    will(count)
    li(count)
    sharifahmadian()
