"""Which alerts about a person are due."""

from __future__ import annotations

from typing import NamedTuple

from msgspec import field

from vitalradar.events import RANKS, Alert, Priority, Why
from vitalradar.pipeline.judgement.episodes import Episodes, Moment
from vitalradar.pipeline.observations import NEVER
from vitalradar.settings import Alerts

# The loss of a heartbeat that comes and goes says nothing.
STEADY_SHARE = 0.7
STEADY_S = 120
MACHINE_SHOWS_S = 180  # within so long, even a fan that swivels slowly has shown how steady it is


class Findings(NamedTuple):
    """What is known of the person in one second. None is unknown."""

    heart_rate: float | None = None
    heart_at_least: float | None = None  # where it cannot be counted
    breath_rate: float | None = None
    paused: bool | None = None
    resumed: Why = "breathing_resumed"  # or else the end of the last pause was not seen
    heartbeat_lost: bool | None = None
    left: bool | None = None
    returned: Why = "returned"
    watched_t: float | None = None  # when they were last seen to breathe, or the bed to be empty
    expected: bool = False  # somebody is known to be there
    machine: bool = False  # the only rhythm keeps time as a motor does


class PersonAlerts(Episodes):
    limits: dict[str, float] = field(default_factory=dict)  # under which the standing alerts about rates were raised
    slow_t: float = NEVER  # of the last breathing rate below its limit
    heartbeat_t: float = NEVER  # when each of these two was last in order
    breathed_t: float = NEVER
    searched_s: int = 0
    heartbeat_share: float = 0.0  # of those seconds, the newer ones counting for more

    def judge(self, now: Moment, findings: Findings, settings: Alerts) -> list[Alert]:
        events = self.update(now, "bed_exit", findings.left, (settings.bed_exit_s, settings.clear_s), findings.returned)
        # The others give way only once `bed_exit` stands, so that there is no moment without an alert.
        if findings.left and "bed_exit" in self.standing:
            self.disagreed_s.clear()
            return events + [e for name in [*self.standing] if name != "bed_exit" for e in self.end(now, name, "left")]
        # The pause's length is its delay, and the proof of breathing that of its end.
        events += self.update(now, "breathing_pause", findings.paused, (0, 0), findings.resumed)
        # A bound can show that the heart is too fast, and never that it is in order.
        bound = findings.heart_at_least
        racing = bound if bound and bound > settings.heart_rate_high else None
        events += self._judge_rate(now, "heart_rate", findings.heart_rate or racing, settings)
        events += self._judge_rate(now, "breath_rate", findings.breath_rate, settings)
        events += self._judge_heartbeat(now, findings, settings)
        return events + self._judge_unmeasured(now, findings, settings)

    def _judge_unmeasured(self, now: Moment, findings: Findings, settings: Alerts) -> list[Alert]:
        """Audible where somebody is known to be there, unless another alert is."""
        name = "breathing_unmeasured"
        episode = self.standing.get("breathing_unmeasured")
        if any(each.priority != "low" for each in self.standing.values() if each is not episode):
            return self.end(now, name, "gave_way")
        if findings.watched_t is None or (now.sounding and not episode):
            return []
        lapsed = (
            findings.watched_t < episode.raised_t if episode else now.t - findings.watched_t >= settings.unmeasured_s
        )
        if lapsed and episode and episode.priority == "low" and findings.expected:
            return self.end(now, name, "gave_way") + self.begin(now, name, "medium")
        return self.update(now, name, lapsed, (0, 0), priority="medium" if findings.expected else "low")

    def _judge_rate(self, now: Moment, sign: str, value: float | None, settings: Alerts) -> list[Alert]:
        events: list[Alert] = []
        if value is None:
            return events
        for name, direction in ((f"{sign}_low", -1), (f"{sign}_high", 1)):
            if name not in self.standing:
                self.limits[name] = getattr(settings, name)
            margin = getattr(settings, f"{sign}_hysteresis") if name in self.standing else 0
            beyond, beyond_old = (
                direction * (value - x) > -margin for x in (getattr(settings, name), self.limits[name])
            )
            why: Why = "limit_changed" if beyond_old else "recovered"
            events += self.update(now, name, beyond, (settings.rate_delay_s, settings.clear_s), why)
        return events

    def _judge_heartbeat(self, now: Moment, findings: Findings, settings: Alerts) -> list[Alert]:
        """High only if a steady one was lost with the breathing. A change of priority ends it and raises it anew."""
        t = now.t
        lost = findings.heartbeat_lost
        rate = findings.breath_rate
        self.slow_t = t if rate is not None and rate < settings.breath_rate_low else self.slow_t
        # That alert also stands while the rate is unknown or only near its limit.
        slow = "breath_rate_low" in self.standing and t - self.slow_t < settings.heartbeat_lost_s
        failing = slow or "breathing_pause" in self.standing
        self.breathed_t = self.breathed_t if failing else t
        if lost is not None:
            self.searched_s = min(self.searched_s + 1, STEADY_S // 2)
            self.heartbeat_share += (1 - lost - self.heartbeat_share) / self.searched_s
        if lost is False and self.heartbeat_share >= STEADY_SHARE:
            self.heartbeat_t = t
        failing &= self.breathed_t - self.heartbeat_t <= settings.pause_s + settings.heartbeat_lost_s
        episode = self.standing.get("heartbeat_lost")
        driven = findings.machine and t - self.heartbeat_t < MACHINE_SHOWS_S
        priority: Priority = "high" if failing else "medium" if driven else "low"
        # Only breathing that is seen lowers it, and no new limit or lost signal.
        breathes = rate is not None and not slow and "breathing_pause" not in self.standing and not findings.machine
        rises = episode is not None and RANKS.index(priority) < RANKS.index(episode.priority)
        if episode and episode.priority != priority and lost is not False and (rises or breathes):
            ended = self.end(now, "heartbeat_lost", "gave_way" if rises else "breathing_resumed")
            return ended + self.begin(now, "heartbeat_lost", priority)
        delays_s = (settings.heartbeat_lost_s, settings.clear_s)
        return self.update(now, "heartbeat_lost", lost, delays_s, priority=priority)
