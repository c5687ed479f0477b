"""A place's states and their transitions. `Person` gives the signs, and docs/alerts.md has the table."""

from __future__ import annotations

from enum import StrEnum


class State(StrEnum):
    UNKNOWN = "unknown"
    EMPTY = "empty"
    SIGHTED = "sighted"  # life has shown, but noise now and then feigns it for some seconds
    OCCUPIED = "occupied"  # somebody is surely there, so the lack of breaths is a pause
    TURNED = "turned"  # somebody was there, and may have left or may lie another way


class Sign(StrEnum):
    """What can be said of one second."""

    TURN = "turn"  # a large movement
    GLIMPSE = "glimpse"  # a heartbeat, or a rhythm that only the spectrum shows
    LIFE = "life"  # breaths that noise cannot feign, or a heartbeat that has lasted
    STAYED = "stayed"  # the signal is not that of an empty bed
    VACANT = "vacant"


# In each second, every row that applies is taken, from the top down.
TRANSITIONS = (
    (State.EMPTY, Sign.TURN, State.UNKNOWN),
    (State.SIGHTED, Sign.TURN, State.UNKNOWN),
    (State.OCCUPIED, Sign.TURN, State.TURNED),
    (State.UNKNOWN, Sign.GLIMPSE, State.SIGHTED),
    (State.EMPTY, Sign.GLIMPSE, State.SIGHTED),
    (State.UNKNOWN, Sign.LIFE, State.OCCUPIED),
    (State.SIGHTED, Sign.LIFE, State.OCCUPIED),
    (State.TURNED, Sign.LIFE, State.OCCUPIED),
    (State.SIGHTED, Sign.STAYED, State.OCCUPIED),
    (State.TURNED, Sign.STAYED, State.OCCUPIED),
    (State.UNKNOWN, Sign.VACANT, State.EMPTY),
    (State.SIGHTED, Sign.VACANT, State.EMPTY),
    (State.TURNED, Sign.VACANT, State.EMPTY),
)


def next_state(state: State, signs: set[Sign]) -> State:
    for source, sign, target in TRANSITIONS:
        if state is source and sign in signs:
            state = target
    return state
