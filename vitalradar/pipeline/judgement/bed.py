"""The one state machine that decides what is going on in the bed. docs/alerts.md has its table."""

from __future__ import annotations

from enum import StrEnum


class State(StrEnum):
    UNKNOWN = "unknown"
    EMPTY = "empty"
    SIGHTED = "sighted"  # a heartbeat has shown, as noise now and then feigns one for some seconds
    BREATHING = "breathing"
    PAUSED = "paused"
    TURNED = "turned"  # somebody was there, and may have left or may lie another way

    @property
    def occupied(self) -> bool:
        return self not in (State.UNKNOWN, State.EMPTY)

    @property
    def watched(self) -> bool:
        """Somebody is surely there, so the lack of breaths is a pause."""
        return self in (State.BREATHING, State.PAUSED)


class Sign(StrEnum):
    """What the detectors can say of one second."""

    TURN = "turn"  # a large movement or a long gap
    HEARTBEAT = "heartbeat"
    LIFE = "life"  # breathing that noise cannot feign, or a heartbeat that has lasted
    BREATH = "breath"
    STOP = "stop"
    STAYED = "stayed"  # the signal is not that of an empty bed
    VACANT = "vacant"


# In each second, every row that applies is taken, from the top down.
TRANSITIONS = (
    (State.EMPTY, Sign.TURN, State.UNKNOWN),
    (State.SIGHTED, Sign.TURN, State.UNKNOWN),
    (State.BREATHING, Sign.TURN, State.TURNED),
    (State.PAUSED, Sign.TURN, State.TURNED),
    (State.UNKNOWN, Sign.HEARTBEAT, State.SIGHTED),
    (State.EMPTY, Sign.HEARTBEAT, State.SIGHTED),
    (State.UNKNOWN, Sign.LIFE, State.BREATHING),
    (State.EMPTY, Sign.LIFE, State.BREATHING),
    (State.SIGHTED, Sign.LIFE, State.BREATHING),
    (State.TURNED, Sign.LIFE, State.BREATHING),
    (State.SIGHTED, Sign.STAYED, State.BREATHING),
    (State.TURNED, Sign.STAYED, State.BREATHING),
    (State.UNKNOWN, Sign.VACANT, State.EMPTY),
    (State.SIGHTED, Sign.VACANT, State.EMPTY),
    (State.TURNED, Sign.VACANT, State.EMPTY),
    (State.BREATHING, Sign.STOP, State.PAUSED),
    (State.PAUSED, Sign.BREATH, State.BREATHING),
)


def next_state(state: State, signs: set[Sign]) -> State:
    for source, sign, target in TRANSITIONS:
        if state is source and sign in signs:
            state = target
    return state
