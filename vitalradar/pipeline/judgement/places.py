"""Whose each observation is. A person has a place, and only what is seen there speaks for them."""

from __future__ import annotations

import math
from itertools import product

from msgspec import Struct

from vitalradar.pipeline.judgement.bed import State
from vitalradar.pipeline.judgement.person import Person
from vitalradar.pipeline.observations import CLEAR, REACH_M, Observation
from vitalradar.settings import Subjects

# For so long a nearer echo may yet prove to be the sleeper: without a hint of life, and with one.
PROOF_S = (15, 50)
BED_M = 0.8  # somebody who comes back may lie down so far from their place
# Longer than any night, so that no partner or dog takes the number of somebody who lies on the floor.
ABANDONED_S = 12 * 3600
# Another body is told of after so many seconds of life, and forgotten after so many without a track.
SURE_S = 5
FORGOTTEN_S = 60


class Bystander(Struct):
    """A living body without a number."""

    place_m: float
    came_t: float
    alive_s: int = 0
    missing_s: int = 0  # an outage does not count


class Places(Struct):
    people: list[Person]  # by number
    bystanders: list[Bystander] = []

    @property
    def unwatched_m(self) -> list[float]:
        return sorted(other.place_m for other in self.bystanders if other.alive_s >= SURE_S)

    def assign(self, t: float, observations: tuple[Observation, ...], settings: Subjects) -> list[Observation | None]:
        """Each person's observation, if there is one. It may first give a number to somebody."""
        for person in self.people:
            if not person.known and person.state is State.EMPTY:
                person.place_m = None  # it was noise
        self._note_bystanders(t, observations)
        for other in sorted(self.bystanders, key=lambda other: other.place_m):
            seen = self._own(other, observations)
            if seen and seen.alive and (taker := self._number_for(t, other, observations, settings)):
                taker.place_m = other.place_m
                self.bystanders.remove(other)
        own = [self._own(person, observations) for person in self.people]
        for person, seen in zip(self.people, own, strict=True):
            if seen and (seen.alive or seen.travelled or (seen.age_s > 1 and not seen.same)):  # or it followed a turn
                person.place_m = seen.place_m
        if self.people[0].place_m is None and observations:  # somebody is being looked for
            own[0] = _likeliest(observations)
        return own

    def _owner(self, seen: Observation) -> Person | Bystander | None:
        holders: list[Person | Bystander] = [*self.people, *self.bystanders]
        nearest = min(holders, key=lambda holder: _apart_m(holder, seen.place_m))
        # Somebody in a pause does not move, so what is close beside them is somebody else.
        lies_still = isinstance(nearest, Person) and nearest.state is State.OCCUPIED and nearest.breathing.stopped
        return nearest if _apart_m(nearest, seen.place_m) < (REACH_M / 2 if lies_still else REACH_M) else None

    def _own(self, holder: Person | Bystander, observations: tuple[Observation, ...]) -> Observation | None:
        near = (seen for seen in observations if self._owner(seen) is holder)
        return min(near, key=lambda seen: _apart_m(holder, seen.place_m), default=None)

    def _note_bystanders(self, t: float, observations: tuple[Observation, ...]) -> None:
        for seen in observations:
            owner = self._owner(seen)
            if seen.alive and not (owner and self._own(owner, observations) is seen):
                self.bystanders.append(Bystander(seen.place_m, t - seen.age_s))
        for other in self.bystanders:
            own = self._own(other, observations)
            if own is None:
                other.missing_s += 1
            else:
                other.missing_s = FORGOTTEN_S if own.vacant or own.ghost else 0
            if own and own.alive:
                other.place_m = own.place_m
                other.alive_s += 1
        gone = [other for other in self.bystanders if other.missing_s >= FORGOTTEN_S]
        self.bystanders = [other for other in self.bystanders if other.missing_s < FORGOTTEN_S]
        for earlier, other in product(gone, self.bystanders):
            if earlier.alive_s >= SURE_S and _apart_m(earlier, other.place_m) < BED_M:  # they may have rolled over
                other.came_t = min(other.came_t, earlier.came_t)

    def _is_new(self, other: Bystander, since_t: float, observations: tuple[Observation, ...]) -> bool:
        """Whoever was there before is somebody else. So each of those nearby must be seen to lie where they did."""
        earlier = [each for each in self.bystanders if each.came_t < since_t and each.alive_s >= SURE_S]
        nearby = (self._own(each, observations) for each in earlier if _apart_m(each, other.place_m) < BED_M)
        return other.came_t >= since_t and all(map(_shows_life, nearby))

    def _number_for(
        self, t: float, other: Bystander, observations: tuple[Observation, ...], settings: Subjects
    ) -> Person | None:
        for person in self.people:
            if person.place_m is None:
                unowned = (seen for seen in observations if not isinstance(self._owner(seen), Person))
                return None if any(_may_be_nearer(t, seen, other) for seen in unowned) else person
            in_bed = settings.far_m is not None or _apart_m(person, other.place_m) < BED_M
            if person.left and in_bed and self._is_new(other, person.turn_began_t, observations):
                return person
        if len(self.people) < settings.max:
            self.people.append(Person.begin(len(self.people), t))
            return self.people[-1]
        for person in self.people:
            if person.left and t - person.turn_ended_t > ABANDONED_S:
                person.replaced = True
                return person
            if person.breathing.rest.still_s > ABANDONED_S and not _shows_life(self._own(person, observations)):
                person.breathing.miss(t, broken=True)  # the radar has been moved, so nobody sees that pause end
                return person
        return None


def _apart_m(holder: Person | Bystander, place_m: float) -> float:
    return math.inf if holder.place_m is None else abs(holder.place_m - place_m)


def _shows_life(seen: Observation | None) -> bool:
    return seen is not None and seen.alive


def _may_be_nearer(t: float, seen: Observation, other: Bystander) -> bool:
    may_live = seen.heartbeat or seen.rhythm or seen.excursion > CLEAR * seen.ripple
    # An echo that seems a ghost is waited for too: two people may keep step for a while, and no reflection is nearer.
    open_case = seen.age_s < PROOF_S[may_live] and not seen.vacant
    return open_case and seen.place_m < other.place_m - REACH_M and t - seen.age_s < other.came_t + SURE_S


def _likeliest(observations: tuple[Observation, ...]) -> Observation:
    """The strongest tells whether anything is there. What lives in it is nobody's yet."""
    seen = observations[0]
    return seen._replace(ghost=None) if seen.alive else seen
