"""Makes the scenes, and keeps their views in a folder."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from training.scenes import SCENE_S, draw_scene
from vitalradar.pipeline.detection.heart.evidence import Evidence, FeatureExtractor
from vitalradar.pipeline.detection.heart.finder import BeatFinder
from vitalradar.pipeline.detection.heart.views import GRID_HZ, SHARP, BandViews, PartViews
from vitalradar.pipeline.detection.readings import CEASED_AFTER_S
from vitalradar.pipeline.observations import HEART_RATE_WINDOW_S
from vitalradar.samples import Array
from vitalradar.simulation.hearts import Kind

# These are too rare among ordinary hearts to be learnt from those.
RARE = (Kind.SUDDEN,) * 4 + (Kind.FAST,) * 3 + (Kind.SINE,) * 2 + (Kind.SOUNDS,)
EVIDENCE_LEVELS = 120  # it is kept in bytes, or it would not fit in memory


def make_scene(folder: Path, seed: int, *, rare: bool = False) -> Path:
    scene = draw_scene(seed, RARE[seed % len(RARE)] if rare else Kind.ORDINARY)
    views = BandViews(scene.rate_hz).process(scene.motion)[: SCENE_S * GRID_HZ]
    parts = PartViews(scene.rate_hz).process(scene.motion.parts) if scene.motion.parts.size else views[:, :0]
    np.savez(
        path := folder / f"{seed}.npz",
        views=views[:, : SHARP.start].astype(np.float32),
        parts=parts[: len(views)].astype(np.float16),
        beats_s=scene.beats_s,
        rate_hz=scene.rate_hz,
    )
    return path


def make_evidence(path: Path) -> Path:
    """It needs the trained finder."""
    scene = np.load(path)
    evidence = evidence_of(scene["views"].astype(float), scene["parts"].astype(np.float32), float(scene["rate_hz"]))
    true = [_true_rate(scene["beats_s"], second + 1) for second in range(SCENE_S)]
    np.savez(kept := path.with_suffix(".evidence.npz"), per_minute=true, allow_pickle=False, **evidence)
    return kept


def evidence_of(views: Array, parts: Array, rate_hz: float) -> dict[str, Array]:
    given = (np.split(rows, len(views) // GRID_HZ) for rows in (views, parts, BeatFinder().process(views)))
    seconds = list(map(FeatureExtractor(rate_hz).read, *given))
    levels = (np.round(EVIDENCE_LEVELS * np.array(kind)).astype(np.int8) for kind in zip(*seconds, strict=True))
    return dict(zip(Evidence._fields, levels, strict=True))


def _true_rate(beats_s: Array, now_s: int) -> float:
    """Zero for none."""
    recent = beats_s[(beats_s > now_s - HEART_RATE_WINDOW_S) & (beats_s <= now_s)]
    return 60 / float(np.diff(recent).mean()) if len(recent) > 2 and now_s - recent[-1] < CEASED_AFTER_S else 0.0
