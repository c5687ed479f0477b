"""Calm needs evidence: whatever fails, an alert that nobody has excused is told, or the pings stop."""

import math
import os
import random

import pytest
from observing import ARRESTED, GONE, STOPPED, body, moving
from stationing import PHONE, SECOND_PHONE, Night

from vitalradar.nights.words import alert_name

SEEDS = range(int(os.environ.get("CALM_SEEDS", "10")))
SECONDS, UNEXCUSED_S = 2400, 90


def story(chance):
    """What the radar sees in each second."""
    while True:
        yield from [body()] * chance.randint(50, 150)
        for _ in range(chance.randint(1, 2)):
            part = chance.choice([STOPPED, ARRESTED, body(heart=35), GONE])
            yield from [moving()] * 5 * (part is GONE) + [part] * chance.randint(20, 400)
        yield from [moving()] * 5


class Witness:
    """Knows from the judge and from the carer's taps alone what should be heard."""

    def __init__(self, night):
        self._night, self.checked = night, 0
        self._standing, self._forgotten = {}, {}  # the name and the priority, by id
        self._began_s, self._unexcused_from_s, self._silent_until_s = {}, {}, {}
        self._away_until_s, self._insisting, self._nameless = 0, set(), set()

    def forget(self):
        self._forgotten |= self._standing

    def lose_history(self):
        """What neither the daemon nor the station could keep can only be told as some other alert."""
        self._nameless |= self._forgotten.keys()

    def acknowledge(self):
        self._silent_until_s |= dict.fromkeys(self._standing | self._forgotten, self._night.now_s + 120)

    def set_away(self, seconds):
        self._away_until_s, self._insisting = self._night.now_s + seconds, set()

    def look(self, breathes):
        night = self._night
        if night.bedside:
            self._follow(night.bedside.judge.subjects[0], breathes)
        for token, (name, priority) in (self._standing | self._forgotten).items():
            away = name == "bed_exit" and night.now_s <= self._away_until_s and token not in self._insisting
            self._began_s.setdefault(token, night.now_s)
            if away or night.now_s <= self._silent_until_s.get(token, 0):
                self._unexcused_from_s.pop(token, None)
            elif night.now_s - self._unexcused_from_s.setdefault(token, night.now_s) >= UNEXCUSED_S:
                # A high alert must be told anew after a silence.
                anew = priority == "high" and token not in self._nameless
                since_s = (self._unexcused_from_s if anew else self._began_s)[token] - 1
                urgent = (sent for sent in reversed(night.sent) if sent.at_s >= since_s and sent.priority != "default")
                told = any(token in self._nameless or alert_name(name) in sent.body for sent in urgent)
                assert told or max(night.pings_s, default=0) < night.now_s - 60, f"{name} at {night.now_s}"
                self.checked += 1

    def _follow(self, person, breathes):
        now = {person.ids[name]: (name, rank) for name, rank in person.priorities.items() if rank != "low"}
        gone = [name for token, (name, _) in self._standing.items() if token not in now | self._forgotten]
        if "bed_exit" in gone:
            self._away_until_s = 0
        elif gone:
            self._insisting |= now.keys() - self._standing.keys()
        self._standing, names = now, {name for name, _ in now.values()}
        self._forgotten = {token: its for token, its in self._forgotten.items() if not breathes and its[0] not in names}


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unexcused_alert_is_told_or_the_pings_stop(tmp_path, seed):
    chance = random.Random(seed)
    phones = chance.choice([[PHONE], [PHONE, SECOND_PHONE], [PHONE | {"priority": "high"}], [SECOND_PHONE]])
    with Night(tmp_path, "2026-11-17 14:00", notify=phones) as night:
        witness, seen = Witness(night), story(chance)
        for _ in range(SECONDS):
            now = next(seen)
            night.after(1, now)
            witness.look(breathes=now(0).rhythm)
            disturb(night, witness, chance)
        assert (witness.checked > 0, len(night.pings_s) > 0) == (True, True)


def disturb(night, witness, chance):
    def every(seconds):
        return chance.random() < 1 / seconds

    if not night.ward:
        if every(25):
            night.start_station()
            if night.disk_is_full:
                witness.lose_history()
        return
    if not night.bedside and every(15):
        night.start_daemon(remembers=(remembers := chance.random() < 0.7))
        if not remembers:
            witness.forget()
    if every(400):
        night.stop_daemon()
    if every(300):
        night.clock_error_s = chance.choice([0, -3600, 3600, -400 * 86_400, 400 * 86_400])
    if every(200):
        night.broken = chance.choice([set(), set(), {"first"}, {"second"}, {"first", "second"}])
    if every(300):
        night.disk_is_full = not night.disk_is_full
    if every(300):
        night.watch.board.acknowledge(None, None, math.inf)
        witness.acknowledge()
    if every(300):
        night.watch.board.set_away(seconds := chance.choice([0, 300, 3600]))
        witness.set_away(seconds)
    if every(300):
        night.stop_station()
