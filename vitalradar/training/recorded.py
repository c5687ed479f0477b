"""Cuts a user's recording into scenes to learn from, where the chest lay still and the reference has beats."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, takewhile
from typing import NamedTuple

import numpy as np

from vitalradar.analysis.batch import Member
from vitalradar.analysis.evaluation import reference_of
from vitalradar.analysis.replay import Replay
from vitalradar.analysis.scoring import LAGS_S
from vitalradar.config import build_settings
from vitalradar.errors import InputError
from vitalradar.events import Beat
from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.heart.counting import MARK_SPREAD_S
from vitalradar.pipeline.detection.readings import CEASED_AFTER_S, MIN_HEART_RATE_HZ
from vitalradar.pipeline.tracking.track import Track
from vitalradar.samples import Array
from vitalradar.training.scenes import SCENE_S, Scene

SHORTEST_S = 30  # played faster, a scene must still hold the learners' pieces
MOST_S = 12 * 3600  # of all recordings together, which are held in memory


class Seen(NamedTuple):
    end_s: float
    rate_hz: float
    motion: Motion
    stretch: int  # it changes wherever the heart's model would start anew


def scenes_of(members: list[Member]) -> list[Scene]:
    """Raises `InputError`."""
    scenes = [scene for member in members for scene in _scenes_in(member, MOST_S / len(members))]
    if members and not scenes:
        raise InputError(
            f"No recording has {SHORTEST_S} s of stillness with beats in its reference, at 10 samples a second or more."
            " Check them with `vitalradar evaluate`."
        )
    return scenes


def _scenes_in(member: Member, most_s: float) -> list[Scene]:
    played, seconds = Replay(member.path, build_settings(member.settings)), list[Seen]()
    beats_s = reference_of(member, played.recording).get("beats", np.empty(0))
    if not len(beats_s) or member.truth.subject:
        raise InputError(f"{member.path} has no beats of subject 0 in its reference. Give beat times, or an ECG.")

    def keep(end_s: float, tracks: dict[int, Track], _events: object) -> None:
        # A reference that is silent may just have lost its electrode, so it does not show an arrest.
        known = np.abs(beats_s - end_s).min() < CEASED_AFTER_S / 2
        track = tracks.get(0)
        if known and track and track.still_s and track.last_motion and track.rate_hz >= MIN_HEART_RATE_HZ:
            goes_on = bool(seconds) and end_s - seconds[-1].end_s < 1.5
            seconds.append(
                Seen(end_s, track.rate_hz, track.last_motion, seconds[-1].stretch if goes_on else len(seconds))
            )

    played.pipeline.on_second = keep
    events = takewhile(lambda _: len(seconds) < most_s, played)
    found_s = np.array([event.at for event in events if isinstance(event, Beat)])
    beats_s = beats_s + _lag_s(beats_s, found_s)
    return [scene for _, stretch in groupby(seconds, lambda seen: seen.stretch) for scene in _cut([*stretch], beats_s)]


def _lag_s(true_s: Array, found_s: Array) -> float:
    """From the reference to the chest. With no beats found, it is zero."""
    earlier = np.searchsorted(true_s, found_s - LAGS_S[0]) - 1
    lags_s = (found_s[:, None] - true_s.take(earlier[:, None] - np.arange(3), mode="clip")).ravel()
    fits = [np.exp(-0.5 * ((lags_s - lag_s) / MARK_SPREAD_S) ** 2).sum() - abs(lag_s) for lag_s in LAGS_S]
    return float(LAGS_S[np.argmax(fits)])


def _cut(seconds: list[Seen], beats_s: Array) -> Iterator[Scene]:
    for first in range(0, len(seconds) - SHORTEST_S + 1, SCENE_S):
        scene = seconds[first : first + SCENE_S]
        motion, rate_hz = Motion.join([seen.motion for seen in scene]), scene[0].rate_hz
        length_s = len(motion.step) / rate_hz
        shifted_s = beats_s - (scene[-1].end_s - length_s)
        yield Scene(rate_hz, motion, shifted_s[(shifted_s > -SCENE_S) & (shifted_s < 2 * SCENE_S)])
