"""The places in a bed, as its ranges show them. A run's numbers say only who lay down first."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import count, pairwise
from operator import attrgetter
from statistics import median

from vitalradar.nights.records import BLOCK_S, Place, Range
from vitalradar.nights.seconds import Span

BED_M = 0.8  # somebody may lie down so far from their place
TURN_M = 0.5  # no turn takes them further
SAME_BODY_M = 0.15  # two chests are twice as far apart
# A place that has been unused for so long, while others were used, is no longer missed.
GIVEN_UP_S = 7 * 86_400

_time = attrgetter("at_s")


class Places:
    """`heard` has each number's first and last second. `named` are the places that have been given a name."""

    def __init__(self, ranges: Iterable[Range], heard: Mapping[int, Span], named: Sequence[Place] = ()) -> None:
        self._named = named
        self._ranges: defaultdict[int, list[Range]] = defaultdict(list)
        for each in sorted(ranges):
            self._ranges[each.subject].append(each)
        self._at = {place.range_m: place for place in named if place.range_m is not None}
        self._centres_m = list(self._at)
        self._used: dict[Place, Span] = {}  # from its first block to its last
        self._find_places(_occupants_by_block(self._ranges.values()))
        if not self._used:
            self._used = {self.without_range(subject): span_s for subject, span_s in heard.items()}

    def _find_places(self, by_block: dict[int, dict[float, int]]) -> None:
        """The commonest arrangements choose the centres first. Whoever is near none of them adds one."""
        arrangements = [ranges_m for ranges_m, _ in Counter(map(tuple, by_block.values())).most_common()]
        for ranges_m in arrangements:
            self._centres_m += [own for own, centre_m in self._match(ranges_m).items() if centre_m is None]
        matches = {ranges_m: self._match(ranges_m) for ranges_m in arrangements}
        for block, occupants in sorted(by_block.items()):
            for range_m, subject in sorted(occupants.items(), key=lambda body: body[1]):
                place = self._place(matches[tuple(occupants)][range_m] or range_m, subject)
                first_s = self._used[place][0] if place in self._used else block * BLOCK_S
                self._used[place] = first_s, (block + 1) * BLOCK_S

    def expected(self, span_s: Span) -> list[Place]:
        """Those that have a night in that time, even if nobody was seen there."""
        latest_s = max((last_s for _, last_s in self._used.values()), default=0)
        return [
            place
            for place, (first_s, last_s) in self._used.items()
            if first_s < span_s[1] and (place.name or min(span_s[0], latest_s) < last_s + GIVEN_UP_S)
        ]

    def numbered(self, subject: int) -> Place | None:
        return next((place for place in self._used if place.subject == subject), None)

    def ranges_in(self, subject: int, span_s: Span) -> list[Range]:
        own = self._ranges[subject]
        return own[bisect_right(own, span_s[0] - 1, key=_time) : bisect_right(own, span_s[1] - 1, key=_time)]

    def last_range(self, subject: int, at_s: float) -> Range | None:
        own = self._ranges[subject]
        return own[n - 1] if (n := bisect_right(own, at_s, key=_time)) else None

    def likeliest(self, range_m: float, others_m: Iterable[float] = ()) -> list[Place]:
        """All places, the best first, for somebody who lay there while the others lay in theirs."""
        own_m = self._match([range_m, *others_m])[range_m]
        return [self._at[at_m] for at_m in sorted(self._at, key=lambda at_m: (at_m != own_m, abs(at_m - range_m)))]

    def without_range(self, subject: int, *, alone: bool = False) -> Place:
        """Where no range is known, the number must do. Whoever is `alone` in a bed of one place is at that."""
        if alone and len(self._at) == 1:
            return next(iter(self._at.values()))
        number = subject + max((place.subject + 1 for place in self._at.values()), default=0)
        return next((place for place in self._named if place[:2] == (number, None)), Place(number, None))

    def _place(self, centre_m: float, subject: int) -> Place:
        """A new one keeps the number that its first run gave, if that is free."""
        if centre_m not in self._at:
            taken = {place.subject for place in self._at.values()}
            self._at[centre_m] = Place(next(n for n in count(subject) if n not in taken), centre_m)
        return self._at[centre_m]

    def _match(self, ranges_m: Iterable[float]) -> dict[float, float | None]:
        """Gives people who lie side by side a centre each, in their order and with the least distance in all."""
        bodies = sorted(ranges_m)
        centres = sorted(set(self._centres_m))

        @cache
        def best(body: int, free: int) -> tuple[float, tuple[float | None, ...]]:
            if body == len(bodies):
                return 0.0, ()
            options: list[tuple[float, float | None, int]] = [
                (abs(bodies[body] - centres[n]), centres[n], n + 1) for n in range(free, len(centres))
            ]
            options = [option for option in options if option[0] < BED_M] + [(BED_M, None, free)]
            ways = ((cost_m, centre_m, best(body + 1, after)) for cost_m, centre_m, after in options)
            return min(((cost_m + rest[0], (at_m, *rest[1])) for cost_m, at_m, rest in ways), key=lambda way: way[0])

        return dict(zip(bodies, best(0, 0)[1], strict=True))


def stays_of(ranges: list[Range]) -> Iterator[list[Range]]:
    """Splits one number's ranges wherever it may have passed to somebody else."""
    cuts = (
        n
        for n, (earlier, later) in enumerate(pairwise(ranges), 1)
        if later.at_s - earlier.at_s > 2 * BLOCK_S or abs(later.range_m - earlier.range_m) > TURN_M
    )
    return (ranges[first:last] for first, last in pairwise([0, *cuts, len(ranges)]) if first < last)


def _occupants_by_block(by_number: Iterable[list[Range]]) -> dict[int, dict[float, int]]:
    """For each block, the usual range and the number of everybody who was there, from near to far."""
    found: defaultdict[int, dict[float, int]] = defaultdict(dict)
    for stay in sorted((stay for ranges in by_number for stay in stays_of(ranges)), key=lambda stay: stay[0].at_s):
        usual_m = round(median(each.range_m for each in stay), 1)
        for each in stay:
            occupants = found[each.at_s // BLOCK_S]
            if all(abs(usual_m - other_m) > SAME_BODY_M for other_m in occupants):  # or a restart renumbered them
                occupants[usual_m] = each.subject
    return {number: dict(sorted(occupants.items())) for number, occupants in found.items()}
