"""Decides whether somebody is there."""

from __future__ import annotations

from vitalradar.events import PresenceState

# Long enough for the heart rate or the breathing rate to appear.
SEARCH_S = 25
DOUBTED_AFTER_S = 10


class PresenceTracker:
    """Nobody leaves a bed without moving, so signs that merely fade never make it empty."""

    def __init__(self) -> None:
        self.state: PresenceState = "starting"
        self.occupied = False
        self.confirmed = False  # signs of life were seen since the last movement
        self.left = False  # the bed was occupied, and is now empty
        self._searched_s = 0

    @property
    def doubted(self) -> bool:
        """The bed is empty, or a movement has been followed by nothing for so long that it may be."""
        return self.state == "empty" or (self.occupied and not self.confirmed and self._searched_s > DOUBTED_AFTER_S)

    def interrupt(self) -> None:
        self.state, self._searched_s = "no_signal", 0

    def move(self) -> None:
        self.state, self.confirmed, self._searched_s = "moving", False, 0

    def update(self, *, signs_of_life: bool, stirring: bool) -> None:
        """Call once a still second. `stirring` proves no life, but forbids calling the bed empty."""
        if signs_of_life:
            self.occupied, self.confirmed, self.left = True, True, False
        self._searched_s += 1
        if not self.confirmed and self._searched_s > SEARCH_S and not stirring:
            self.left |= self.occupied
            self.state, self.occupied = "empty", False
        else:
            self.state = "still" if self.occupied else "starting"
