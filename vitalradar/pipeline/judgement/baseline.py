"""One person's list of breaths, and what it says a breath of theirs is like."""

from __future__ import annotations

from statistics import median

from msgspec import Struct

from vitalradar.pipeline.observations import BREATH_S, NEVER, Cycle

BREATH_SHARE = 0.33  # of the usual depth. A smaller breath moves hardly more air than the airways hold
FAR_DEEPER = 2.5  # than the calm depth. A sigh is about as deep
RECENT = 30  # breaths. Twice as many are kept, which is half a minute of an infant's
DEEP_QUANTILE = 0.9  # it seeks the deep breaths, since in sleep apnea most are efforts in vain
RELEARNT_AFTER = 8  # shallow breaths in a row
CHANGED_SHARE = 0.6  # where the posture or the echo may have changed, breaths below it count as shallow for that
SETTLED_S = 30  # after a movement, breathing takes so long to find its depth
FAINT_CYCLES = 70  # five minutes' worth. A rhythm that lasts so long, with no other, is what keeps the person alive
EVEN_JITTER = 0.04  # a sleeper's intervals seldom vary by less. A motor's seem to vary so much if breaths ride on it


class Entry(Struct, array_like=True):
    peak_t: float
    length_s: float
    size: float
    mm: float | None
    interval_s: float | None  # None if a breath may have gone unseen in it


class Calm(Struct):
    """Running means over long regular runs alone, so that no restless spell or cough is in them."""

    depth: float = 0.0
    length_s: float = 0.0
    interval_s: float = 0.0
    jitter: float = 0.0
    roughness: float = 0.0  # the ripple, as a share of the depth
    count: int = 0

    def is_far_below(self, cycle: Cycle) -> bool:
        return cycle.size > FAR_DEEPER * self.depth > 0

    def learn(self, cycle: Cycle, interval_s: float, jitter: float) -> None:
        self.count = min(self.count + 1, RECENT)
        self.depth += (min(cycle.size, 2 * self.depth or cycle.size) - self.depth) / self.count
        self.length_s += (cycle.length_s - self.length_s) / self.count
        self.interval_s += (interval_s - self.interval_s) / self.count
        self.jitter += (jitter - self.jitter) / self.count
        self.roughness += (cycle.ripple / cycle.size - self.roughness) / self.count


class Baseline(Struct):
    """Sizes are in the unit of the cycles. `depth`, `length_s` and `interval_s` are read off `breaths`."""

    breaths: list[Entry] = []
    depth: float = 0.0  # the usual one; zero while none is known
    length_s: float = 0.0
    interval_s: float = BREATH_S
    calm: Calm | None = None
    deepest: float = 0.0  # of the calm depths in this posture, so that a slow fade ends too
    moved_t: float = NEVER
    unsure: bool = True  # the posture or the echo may have changed since the depth was learnt
    shallow_run: int = 0
    faint_run: int = 0  # of cycles that were regular, and too small

    def doubt_depth(self, t: float) -> None:
        self.moved_t = t
        self.unsure = True

    def add(self, cycle: Cycle, interval_s: float | None) -> None:
        shallow = cycle.size < BREATH_SHARE * self.depth
        changed = cycle.off_arc or cycle.peak_s < self.moved_t + 2 * SETTLED_S
        shallower = cycle.size < (CHANGED_SHARE if changed else BREATH_SHARE) * self.depth
        self.shallow_run = self.shallow_run + 1 if shallower else 0
        self.faint_run = 0
        if not shallow and cycle.run_length > 1 and cycle.peak_s > self.moved_t + SETTLED_S:
            self.unsure = False
        entry = Entry(round(cycle.peak_s, 3), round(cycle.length_s, 2), cycle.size, cycle.mm, interval_s)
        self.breaths = [*self.breaths[1 - 2 * RECENT :], entry]
        if self.shallow_run >= RELEARNT_AFTER:
            self.breaths = self.breaths[-RELEARNT_AFTER:]
            self.deepest = 0.0 if self.unsure else self.deepest
        elif self.calm is None:  # what came first may have been a ripple
            second_deepest = sorted(breath.size for breath in self.breaths)[-2:][0]
            self.breaths = [b for b in self.breaths if b.size > BREATH_SHARE * min(cycle.size, second_deepest)]
        self._read_off()
        if cycle.jitter is not None and cycle.interval_s and cycle.size >= BREATH_SHARE * self.depth:
            calm = self.calm or Calm()
            self.calm = calm
            if not (calm.is_far_below(cycle) and cycle.jitter < EVEN_JITTER):
                calm.learn(cycle, cycle.interval_s, cycle.jitter)
                self.deepest = max(self.deepest, min(calm.depth, self.depth))

    def note_too_small(self, cycle: Cycle) -> None:
        self.faint_run = max(0, self.faint_run + (1 if cycle.run_length > 1 else -1))
        self.unsure |= self.faint_run > FAINT_CYCLES

    def strike_run(self, cycle: Cycle) -> None:
        """For a run that has proved to be no breathing, although its first cycles passed for breaths."""
        since_t = cycle.peak_s - min(cycle.run_length, RECENT / 2) * (cycle.interval_s or 0)
        self.breaths = [b for b in self.breaths if b.peak_t < since_t or not 0.5 < b.size / cycle.size < 2]
        self._read_off()

    def _read_off(self) -> None:
        recent = self.breaths[-RECENT:]
        sizes = sorted(breath.size for breath in recent) or [0.0]
        self.depth = sizes[int(DEEP_QUANTILE * len(sizes) - 0.7)]
        if self.calm:  # or a restless spell would be learnt
            self.depth = min(self.depth, self.calm.depth / BREATH_SHARE)
        self.length_s = median([breath.length_s for breath in recent] or [0.0])
        self.interval_s = median([breath.interval_s for breath in recent if breath.interval_s] or [BREATH_S])
