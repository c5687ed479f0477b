"""Gives each of one person's cycles its verdict, and acts on it."""

from __future__ import annotations

import math
from statistics import median

from msgspec import Struct, field

from vitalradar.events import PAUSE_S, Breath, Evidence, Pause
from vitalradar.pipeline.judgement.baseline import BREATH_SHARE, FAR_DEEPER, RECENT, SETTLED_S, Baseline
from vitalradar.pipeline.judgement.rest import ORDINARY_S, Rest
from vitalradar.pipeline.judgement.verdicts import (
    ADULT_LENGTH_S,
    BREATHS,
    LASTING,
    MOTOR_JITTER,
    REGULAR,
    Case,
    Judged,
    Verdict,
    is_characteristic,
    verdict_on,
)
from vitalradar.pipeline.observations import CLEAR, MIN_BREATH_MM, NEVER, Cycle, Observation

# Shares of the usual depth. What is below the second never becomes breathing by lasting.
NEAR_MISS_SHARE = 0.15
ANY_POSTURE_SHARE = 0.07
SWAYS = 3  # uneven cycles that were too small
PULSE_RIPPLES = 2.5  # so far a pulse alone takes the chest
MAX_DELAY_S = 4.0  # of a breath's event
LONG_STOP_S = 100  # after it, the breaths that end an alert must be alike, and unfamiliar ones count for half


class Breathing(Struct):
    """Each second, call `see` or `miss`."""

    rest: Rest
    baseline: Baseline = field(default_factory=Baseline)
    rejected: dict[str, int] = {}  # since the last breath, by verdict
    proof: float = 0.0  # that the person breathes, since it was last in doubt. It is complete at one
    proven_t: float = NEVER  # of the last breath with a complete proof
    end_seen: bool | None = None  # of the rest before that proof
    hidden_t: float = NEVER  # the last second in which a breath may have gone unseen
    near_miss_t: float = NEVER  # of the last cycle that was nearly deep enough
    steady_run: int = 0  # of cycles that kept time as a motor does
    countable: bool = False  # the last breath was plain enough to give a rate

    @property
    def longest_rest_s(self) -> float:
        """Between two breaths of this person."""
        return max(ORDINARY_S, 1.3 * self.baseline.interval_s)

    @property
    def stopped(self) -> bool:
        return self.rest.still_s > self.longest_rest_s + 2

    @property
    def resumed(self) -> bool:
        return self.proof >= 1 and self.rest.still_s < ORDINARY_S - 1

    @property
    def evidence(self) -> Evidence:
        breaths = self.baseline.breaths[-RECENT:]
        depths_mm = [breath.mm for breath in breaths if breath.mm]
        return Evidence(
            last_breath=round(breaths[-1].peak_t, 2) if breaths else None,
            usual_depth_mm=round(median(depths_mm), 2) if depths_mm else None,
            rejected=dict(self.rejected),
        )

    def doubt(self) -> None:
        """From here on, it takes new breaths to show that the person breathes."""
        self.proof = 0.0
        self.end_seen = None

    def miss(self, t: float, *, broken: bool, moved: bool = False) -> None:
        """`broken` is a turn or an outage."""
        self.hidden_t = t
        self.rest.miss(t, broken=broken)
        if broken:
            self.baseline.doubt_depth(t)
        elif moved:
            self._shift(t)
        if broken and moved:
            self.baseline.deepest = min(self.baseline.deepest, self.baseline.depth)
        if broken and (not moved or self.proof < 1):
            self.doubt()

    def see(
        self, t: float, seen: Observation, *, alerted: bool, watched: bool, verdicts: list[Judged]
    ) -> list[Breath | Pause]:
        """Only the pauses of somebody who is `watched` are published. Each cycle is added to `verdicts`."""
        baseline = self.baseline
        events = list[Breath | Pause]()
        self.rest.wait(t, in_motion=self._may_be_breathing(seen))
        if seen.excursion > FAR_DEEPER * baseline.depth > 0:  # a smooth movement
            self._shift(t)
        # Their stillness may have uncovered a neighbour's reflection.
        mirrored = bool(seen.ghost) or (seen.correlated and self.stopped)
        for cycle in seen.cycles:
            verdict = verdict_on(case := Case(cycle, baseline, seen.last_heart_rate, self.stopped, alerted, mirrored))
            verdicts.append((cycle, verdict))
            if verdict in (Verdict.MACHINE, *BREATHS):
                steady = cycle.jitter is not None and cycle.jitter < MOTOR_JITTER
                self.steady_run = min(self.steady_run + 1, LASTING) if steady else max(self.steady_run - 2, 0)
            if verdict not in BREATHS:
                self._reject(t, case, verdict)
            elif not baseline.breaths or cycle.peak_s > baseline.breaths[-1].peak_t:  # or another track has told it
                self._add_to_proof(case)
                watched |= self.rest.told
                events += [pause for pause in self.rest.end(t, self._from_its_runs_start(cycle)) if watched]
                events += self._accept(t, cycle)
        return events + (self.rest.announce(t) if watched else [])

    def _shift(self, t: float) -> None:
        """A small movement may change the posture too. But the one that follows an apnea is a gasp for air."""
        if t > self.rest.paused_t + SETTLED_S:
            self.baseline.doubt_depth(t)

    def _may_be_breathing(self, seen: Observation) -> bool:
        """Whether the chest is on a way that may prove to be a breath. Not if such ways have proved too small."""
        small = sum(self.rejected.get(verdict, 0) for verdict in (Verdict.DOUBTFUL, Verdict.TOO_SMALL))
        if small >= SWAYS and not self.baseline.faint_run:
            return False
        last = self.baseline.breaths[-1] if self.baseline.breaths else None
        floor = MIN_BREATH_MM * last.size / last.mm if last and last.mm else 0
        least = NEAR_MISS_SHARE * self.baseline.depth or 2 * CLEAR * seen.ripple
        return seen.excursion > max(least, floor, PULSE_RIPPLES * seen.ripple)

    def _reject(self, t: float, case: Case, verdict: Verdict) -> None:
        cycle = case.cycle
        self.rejected[verdict.value] = self.rejected.get(verdict.value, 0) + 1
        if verdict in (Verdict.HIDDEN, Verdict.MACHINE) or (verdict is Verdict.DOUBTFUL and not self.rest.told):
            unknown = cycle.hidden or (cycle.off_arc and self.baseline.calm is None)
            self.rest.give_back(t, cycle, likely=unknown or cycle.run_length > 1 or case.familiar)
        if verdict in (Verdict.FADED, Verdict.DOUBTFUL, Verdict.TOO_SMALL) and case.share > ANY_POSTURE_SHARE:
            self.baseline.note_too_small(cycle)
            self.near_miss_t = cycle.peak_s if case.share > NEAR_MISS_SHARE else self.near_miss_t
        if verdict is Verdict.TWITCH and case.share > BREATH_SHARE:
            self.hidden_t = cycle.end_s
        if verdict in (Verdict.PULSE, Verdict.MACHINE) and cycle.run_length >= REGULAR:
            self.baseline.strike_run(cycle)
        if verdict is Verdict.MACHINE:
            breaths = self.baseline.breaths
            self.proven_t = min(self.proven_t, breaths[-1].peak_t if breaths else NEVER)
            self.hidden_t = t
            self.baseline.doubt_depth(t)
            self.doubt()

    def _from_its_runs_start(self, breath: Cycle) -> Cycle:
        """A lone cycle that was passed over proves to have been a breath once a second is like it."""
        interval_s = breath.interval_s or math.inf
        if breath.run_length == 2 and interval_s < PAUSE_S and breath.peak_s - interval_s < self.near_miss_t + 0.1:
            return breath._replace(start_s=breath.start_s - interval_s)
        return breath

    def _add_to_proof(self, case: Case) -> None:
        """One movement proves nothing. It takes two characteristic breaths in a row, or four seconds of quick ones."""
        breath = case.cycle
        if breath.start_s - self.rest.start_t > (PAUSE_S if self.proof >= 1 else self.longest_rest_s):
            self.doubt()
        if self.end_seen is None:
            self.end_seen = self.rest.is_seen_to_end(breath)
        if case.share < BREATH_SHARE and not case.regular:  # it only had the benefit of the doubt
            return
        if self.proof >= 1:
            if breath.run_length > 1 and (self.baseline.calm or is_characteristic(breath, self.baseline)):
                self.proven_t = breath.peak_s
            return
        long_stop = breath.peak_s - self.proven_t > LONG_STOP_S
        if not is_characteristic(breath, self.baseline) or (long_stop and self.proof and breath.run_length == 1):
            self.proof = 0.0
            return
        worth = min(0.5, breath.length_s / ADULT_LENGTH_S)
        self.proof += worth / 2 if long_stop and not case.familiar else worth
        if self.proof >= 1:
            self.proven_t = breath.peak_s

    def _accept(self, t: float, breath: Cycle) -> list[Breath]:
        baseline = self.baseline
        last_t = baseline.breaths[-1].peak_t if baseline.breaths else NEVER
        # For the rate, a cycle in between that was a little too small was a breath all the same.
        counted_t = max(last_t, self.near_miss_t, breath.peak_s - (breath.interval_s or math.inf))
        seen = counted_t > self.hidden_t and not breath.after_break
        baseline.add(breath, breath.peak_s - counted_t if seen else None)
        # With no cycle in between, the track has changed the side that it takes for breathing in.
        follows = seen and last_t > self.hidden_t and (self.rejected or counted_t - last_t < 0.1)
        interval_s = round(breath.peak_s - last_t, 2) if follows else None
        self.rejected = {}
        self.countable = not breath.off_arc or breath.run_length >= 2 * REGULAR
        if t - breath.peak_s > MAX_DELAY_S:
            return []
        depth = breath.size / median(each.size for each in baseline.breaths[-RECENT:])
        return [Breath(t=t, at=round(breath.peak_s, 2), interval=interval_s, depth=round(depth, 2))]
