"""Keeps a track on each echo that moves. A stream without range has one echo, and frames may have several."""

from __future__ import annotations

import math

import numpy as np

from vitalradar.alignment import Aligner
from vitalradar.errors import InputError
from vitalradar.events import Waveform
from vitalradar.pipeline.acquisition.faults import Faults
from vitalradar.pipeline.detection.heart.networks import Weights
from vitalradar.pipeline.observations import HALF_ECHO_M, REACH_M, SEARCH_S, Observation
from vitalradar.pipeline.tracking.crosstalk import Crosstalk
from vitalradar.pipeline.tracking.echoes import EchoMap
from vitalradar.pipeline.tracking.track import Track
from vitalradar.samples import Array, Gap, Stream, mm_per_rad
from vitalradar.settings import Settings, Subjects

SAME_PLACE_M = 1.5 * HALF_ECHO_M
# The weights stay, and so the signal has no seam, while they catch this share of what the best would.
# A new aim starts the analysis anew, which costs little only in its first seconds.
GOOD_ENOUGH = 0.25
GOOD_AT_FIRST = 0.7
AT_FIRST_S = 6
TRAVEL_MM = 20.0  # more than any breath, and less than an echo is deep
LOWEST_CARRIER_HZ = 4e9  # of the impulse radars on sale. Where none is known, it makes the track look early


class Room:
    """Each second, `take` all of its samples and gaps, and then `observe` or `skip`. To forget all, build another."""

    def __init__(self, stream: Stream, settings: Settings, weights: Weights) -> None:
        self._stream = stream
        self._settings = settings
        self._weights = weights
        self._aligner = Aligner(stream.rate_hz, stream.bin_spacing_m) if stream.kind == "frames" else None
        self.echoes = EchoMap(stream)
        self._crosstalk = Crosstalk(self.echoes)
        self.tracks = [] if self._aligner else [Track(stream, settings, weights)]
        self.observed: dict[float, Track] = {}  # by their places in the last observations
        self._rows: list[Array] = []
        self._last_row: Array = np.empty(0)

    def take(self, block: Array | Gap, traced_t: float | None) -> list[tuple[float, Waveform]]:
        """The first block must be one of rows. Gives the traces for display, each with its place."""
        if isinstance(block, Gap):
            self._rows.append(self._last_row.repeat(block.samples, axis=0))
        else:
            self._rows.append(block := self._aligner.process(block) if self._aligner else block)
            self._last_row = block[-1:]
        return [(track.place_m, trace) for track in self.tracks for trace in track.take(block, traced_t)]

    def skip(self) -> None:
        self._rows = []
        for track in self.tracks:
            track.skip()

    def observe(self, t: float, end_s: float, faults: Faults) -> tuple[Observation, ...] | None:
        """The strongest first. None while it is too early to tell where anything moves."""
        rows = np.concatenate(self._rows)
        self._rows = []
        seen = {track: track.observe(rows, t, end_s, faults) for track in self.tracks}
        self.observed = {observation.place_m: track for track, observation in seen.items()}
        if not self._aligner:
            return tuple(seen.values())
        searched = self.echoes.ready
        self.echoes.push(rows)
        observations = self._crosstalk.screen(seen)
        for track in self.tracks:
            self._follow_travel(track, rows)
        self._follow(seen)
        return observations if searched else None

    def _follow_travel(self, track: Track, rows: Array) -> None:
        """Only a chest's own travel moves its track, so that nothing draws it away from one that has stopped."""
        assert track.echo
        carrier_hz = track.echo.carrier_hz or LOWEST_CARRIER_HZ
        if track.locked and abs(track.travel_rad) * mm_per_rad(carrier_hz) > TRAVEL_MM:
            track.follow(self.echoes.recentre(track.echo, rows))

    def _follow(self, seen: dict[Track, Observation]) -> None:
        subjects = self._settings.subjects
        near_m = subjects.near_m or -math.inf
        far_m = subjects.far_m or math.inf
        # Each person may come with a reflection, and so may one who is not watched.
        most = 2 * (subjects.max + 1)
        peaks_m = [place_m for place_m in self.echoes.peaks_m if near_m <= place_m <= far_m][:most]
        for track, observation in seen.items():
            # A chest that has stopped must not be left for anything, nor a signal that works.
            if not (observation.moving or track.locked):
                self._aim(track, _free(peaks_m, [other for other in self.tracks if other is not track]))
        self.tracks = [track for track in self.tracks if _is_held(track) or _is_on_peak(track, peaks_m)]
        turning = [t for t in self.tracks if t.has_lived and not t.locked and t.still_s < SEARCH_S]
        for place_m in _free(_free(peaks_m, self.tracks), turning, REACH_M):
            if len(self.tracks) >= most:
                idle = [t for t in self.tracks if not (_is_on_peak(t, peaks_m) or t.locked or t in turning)]
                if not idle:
                    return
                self.tracks.remove(idle[-1])
            self.tracks.append(Track(self._stream, self._settings, self._weights, self.echoes.aim(place_m)))

    def _aim(self, track: Track, places_m: list[float]) -> None:
        """While the body's echo is still there, what moves further off is another body."""
        assert track.echo
        place_m = min(places_m, key=lambda place_m: abs(place_m - track.place_m), default=math.inf)
        if abs(place_m - track.place_m) < (REACH_M if track.vacancy.echo.faded else SAME_PLACE_M):
            best = self.echoes.aim(place_m)
            enough = GOOD_AT_FIRST if track.still_s <= AT_FIRST_S else GOOD_ENOUGH
            if self.echoes.caught(track.echo) < enough * self.echoes.caught(best):
                track.aim(best)


def _is_held(track: Track) -> bool:
    """A body that has stopped makes no peak, nor one that has just left."""
    return track.has_lived or track.vacancy.searching


def _is_on_peak(track: Track, peaks_m: list[float]) -> bool:
    return _free(peaks_m, [track]) != peaks_m


def _free(places_m: list[float], tracks: list[Track], within_m: float = SAME_PLACE_M) -> list[float]:
    return [place_m for place_m in places_m if all(abs(place_m - track.place_m) >= within_m for track in tracks)]


def check_subjects(stream: Stream, settings: Subjects) -> None:
    if settings.max > 1 and stream.kind != "frames":
        raise InputError(f"Only the range bins of frames tell people apart, not {stream.kind}. Set subjects.max = 1.")
    if settings.near_m is None and settings.far_m is None:
        return
    if stream.kind != "frames":
        raise InputError(f"A stream of {stream.kind} has no range. Remove subjects.near_m and subjects.far_m.")
    if not stream.bin_spacing_m or stream.first_bin_m is None:
        raise InputError(
            "subjects.near_m and subjects.far_m need the range of the bins."
            " Give --bin-spacing and --first-bin (source.bin_spacing, source.first_bin)."
        )
