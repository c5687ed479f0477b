"""Plays scenes through the heart's stages as they now are, and keeps what each network is to learn from."""

from __future__ import annotations

import numpy as np

from training.scenes import SCENE_S, draw_scene
from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.counting import MARK_SPREAD_S, MARKS_HZ
from vitalradar.pipeline.detection.heart.evidence import Evidence, FeatureExtractor
from vitalradar.pipeline.detection.heart.finder import DELAYS_S, BeatFinder
from vitalradar.pipeline.detection.heart.views import COLUMNS, Views
from vitalradar.pipeline.detection.readings import CEASED_AFTER_S
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.samples import Array

Example = dict[str, Array]
LEVELS = 120  # evidence is kept in bytes, or it would not fit in memory


def finder_example(seed: int) -> Example:
    scene, finder = draw_scene(seed), BeatFinder()
    seconds = (views := Views(scene.rate_hz)).seconds(scene.motion._replace(parts=np.empty(0)))[:SCENE_S]
    inputs = np.concatenate([finder.process(second).inputs for second in seconds])
    about_s = np.arange(SCENE_S * MARKS_HZ)[:, None] / MARKS_HZ - DELAYS_S - views.delay_s
    beats_s = np.concatenate([[-99], scene.beats_s, [999]])
    after = np.searchsorted(beats_s, about_s)
    away_s = np.minimum(beats_s[after] - about_s, about_s - beats_s[after - 1])
    return {
        "inputs": inputs.astype(np.float16),
        "marks": np.exp(-0.5 * (away_s / MARK_SPREAD_S) ** 2).astype(np.float16),
    }


def belief_example(seed: int) -> Example:
    scene = draw_scene(seed)
    kinds = zip(Evidence._fields, evidence_of(scene.motion, scene.rate_hz), strict=True)
    true = np.array([_true_rate(scene.beats_s, second + 1) for second in range(SCENE_S)])
    return {name: np.clip(np.round(LEVELS * kind), -127, 127).astype(np.int8) for name, kind in kinds} | {
        "per_minute": true
    }


def evidence_of(motion: Motion, rate_hz: float) -> list[Array]:
    finder, features = BeatFinder(), FeatureExtractor(rate_hz)
    seconds = Views(rate_hz).seconds(motion)[:SCENE_S]
    evidence = [features.read(second, finder.process(second[:, :COLUMNS])) for second in seconds]
    return [np.array(kind) for kind in zip(*evidence, strict=True)]


def fingerprint() -> list[float]:
    """The size of each input of both networks, on a fixed signal. It changes if any feature does."""
    t, sizes = np.arange(20 * 50) / 50, []
    mm = 2 * np.sin(1.5 * t) + 0.2 * np.sin(3.6 * t) ** 12 + 0.004 * np.sin(777 * t**2) + 0.5 * (t > 9)
    motion = Motion.of_displacement(np.diff(mm, prepend=0) * (abs(t - 14) > 0.2))
    motion = motion._replace(cloud=t > 17, parts=np.exp(1j * np.outer(mm, [1, 2])))
    finder = BeatFinder()
    inputs = np.array([finder.process(second[:, :COLUMNS]).inputs for second in Views(50).seconds(motion)])
    for kind in (inputs, *evidence_of(motion, 50)):
        sizes += np.abs(kind).reshape(-1, kind.shape[-1]).mean(axis=0, dtype=float).round(5).tolist()
    return sizes


def _true_rate(beats_s: Array, now_s: int) -> float:
    """Zero for none."""
    recent = beats_s[(beats_s > now_s - HEART_RATE_WINDOW_S) & (beats_s <= now_s)]
    return 60 / float(np.diff(recent).mean()) if len(recent) > 2 and now_s - recent[-1] < CEASED_AFTER_S else 0.0
