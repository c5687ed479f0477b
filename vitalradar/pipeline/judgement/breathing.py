"""Which swings are breaths of this person, and how long ago the last one was."""

from __future__ import annotations

from itertools import pairwise

from msgspec import Struct

from vitalradar.events import Breath, Pause
from vitalradar.pipeline.judgement.depth import BREATH_SHARE, LEARNING_S, REGULAR, Depth
from vitalradar.pipeline.observations import NEVER, PAUSE_S, USUAL_BREATH_S, Swing

# Shares of a breath's length: a twitch or a gasp is briefer than the first; the second is spent near rest at each end.
BRIEF_SHARE, MARGIN_SHARE = 0.4, 1 / 6
EFFORT_SHARE = 0.5  # of the usual depth
MIN_PAUSE_S = 6.0  # a shorter rest is a part of breathing
MEMORY_S = 75.0
MAX_DELAY_S = 4.0  # of a breath's event


class Span(Struct):
    start_t: float
    end_t: float
    swung_s: int = 0  # of a bout: in how many of its seconds the chest was on its way
    returned: bool = False  # and whether the chest has turned back

    @property
    def seconds(self) -> float:
        return self.end_t - self.start_t


class Breathing(Struct):
    """Each second, call `see` or `miss`."""

    rest: Span  # from the end of the last breath to the last moment at which the chest was seen to rest
    depth: Depth
    quiet_s: float = 0.0  # how much of that counts
    still_s: float = 0.0  # the same without what moves at this moment, which may yet prove to be a breath
    bout: Span | None = None  # the present run of swings that are large enough
    breathed: list[Span] = []  # the last bouts that were breathing, and no twitch or gasp
    break_t: float = NEVER  # the last second of a turn or an outage
    stop_t: float = NEVER  # the last second in which it had stopped
    peak_t: float = NEVER  # of the last breath that was published
    told: bool = False  # the rest has been published as a pause
    end_seen: bool = True  # of the last pause
    alerted_s: float = 0.0  # how long the rest had lasted when it raised the alert

    @classmethod
    def begin(cls, t: float) -> Breathing:
        return cls(Span(t, t), Depth())

    @property
    def stopped(self) -> bool:
        """The rest is longer than this person's are between breaths."""
        return self.still_s > max(MIN_PAUSE_S, self.depth.breath_s)

    @property
    def resumed(self) -> bool:
        """One movement does not end an alert. It takes a second breath."""
        if not self.breathed or self.still_s >= MIN_PAUSE_S:
            return False
        *earlier, last = self.breathed
        twice = bool(earlier) and last.start_t - earlier[-1].end_t < max(MIN_PAUSE_S, self.depth.breath_s)
        return (twice or last.seconds > max(self.depth.breath_s, USUAL_BREATH_S)) and last.swung_s >= USUAL_BREATH_S

    def labours(self, t: float, swing: Swing) -> bool:
        """In an obstructed apnea the efforts grow until they pass for breaths. Those that end it are deep."""
        recent = t - self.stop_t < LEARNING_S and swing.breath_s < MIN_PAUSE_S  # slow breathing has rests of its own
        return recent and (self.depth.share(swing) or 1) < EFFORT_SHARE and not swing.vouched

    def miss(self, t: float, *, broken: bool, moved: bool = False) -> None:
        """A hidden second counts for half. A turn or an outage does not count, but a pause goes on after it."""
        if broken or moved:
            self.depth.unsettle(anew=broken)
        if not broken:
            self.quiet_s += 0.5
            return
        if self.still_s < MIN_PAUSE_S:
            self.rest, self.quiet_s, self.still_s = Span(t, t), 0.0, 0.0
        self.break_t, self.bout = t, None

    def see(self, t: float, swing: Swing | None, *, wary: bool, watched: bool) -> list[Pause]:
        """None is a place where nothing moves. Only the pauses of somebody who is `watched` are published."""
        self.quiet_s, self.stop_t = self.quiet_s + 1, t if self.stopped and self.still_s > PAUSE_S else self.stop_t
        if not (swing and self.depth.admits(swing, self.still_s, stopped=self.stopped, wary=wary)):
            self.bout, self.still_s = None, self.quiet_s
            if t > self.break_t + MIN_PAUSE_S:  # or the break may have ended it
                self.rest.end_t = max(self.rest.end_t, t)
            due = watched and not self.told and min(self.rest.seconds, self.quiet_s) >= PAUSE_S + 2
            self.told |= due
            return [self.pause(t)] * due
        length_s, events = min(swing.breath_s, USUAL_BREATH_S), []
        bout = self.bout = self.bout or Span(swing.start_s, swing.start_s)
        bout.end_t, bout.swung_s = max(bout.end_t, swing.end_s), bout.swung_s + (t - swing.end_s < USUAL_BREATH_S / 2)
        bout.returned |= swing.returns
        last = self.breathed[-1] if self.breathed else Span(NEVER, NEVER)
        if last.start_t != bout.start_t:
            on_time = (
                bout.start_t - last.end_t < self.depth.breath_s / 2
                and (self.depth.share(swing) or 1) > 2 * BREATH_SHARE
            )
            if not (bout.returned and (on_time or bout.seconds >= BRIEF_SHARE * length_s)):
                self.still_s = max(0.0, self.quiet_s - (t - bout.start_t))
                return []
            if seen := bout.start_t > self.break_t + MIN_PAUSE_S / 2:
                # The breath may have begun too faintly to count, but the pause stays as long as it has been told.
                told_t = self.rest.start_t + max(self.alerted_s, PAUSE_S * self.told)
                self.rest.end_t = max(bout.start_t - MARGIN_SHARE * length_s, min(told_t, t))
            events = self.close(t, seen=seen) if self.told or (watched and self.rest.seconds >= PAUSE_S) else []
        self.breathed = [*(s for s in self.breathed if t - MEMORY_S < s.end_t and s.start_t != bout.start_t), bout]
        self.quiet_s = self.still_s = t - bout.end_t
        self.alerted_s = 0.0
        self.rest = Span(bout.end_t + MARGIN_SHARE * length_s, bout.end_t + MARGIN_SHARE * length_s)
        return events

    def pause(self, t: float, end_seen: bool | None = None) -> Pause:
        start, seconds = round(self.rest.start_t, 1), round(self.rest.seconds, 1)
        return Pause(t=t, start=start, seconds=seconds, ended=end_seen is not None, end_seen=end_seen)

    def close(self, t: float, *, seen: bool) -> list[Pause]:
        self.told, self.end_seen = False, seen
        return [self.pause(t, seen)]

    def sparse_per_minute(self) -> float | None:
        """Where long rests keep coming: how many breaths can lie between them, even if none could be counted."""
        rests_t = [one.end_t for one, other in pairwise(self.breathed) if other.start_t - one.end_t > MIN_PAUSE_S + 1]
        if len(rests_t) < REGULAR or rests_t[0] < self.break_t:
            return None
        bouts, length_s = (
            [bout for bout in self.breathed if bout.start_t > rests_t[0]],
            min(self.depth.breath_s, USUAL_BREATH_S),
        )
        return 60 * sum(max(1, round(bout.seconds / length_s)) for bout in bouts) / (bouts[-1].end_t - rests_t[0])

    def announce(self, t: float, swing: Swing) -> list[Breath]:
        """Each breath once, although the track finds it anew every second, and a little moved."""
        events = []
        for at_s, depth, interval_s in swing.peaks:
            same_s = max(0.3, min(interval_s or 0, MAX_DELAY_S) / 3)
            if at_s > self.peak_t + same_s and self.still_s - 1 < t - at_s <= MAX_DELAY_S:
                follows = interval_s is not None and abs(at_s - interval_s - self.peak_t) < same_s
                interval = round(at_s - self.peak_t, 2) if follows else None
                events.append(Breath(t=t, at=round(at_s, 2), interval=interval, depth=round(depth, 2)))
                self.peak_t = at_s
        return events
