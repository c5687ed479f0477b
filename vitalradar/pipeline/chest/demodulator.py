"""I/Q to movement along a running ellipse."""

from __future__ import annotations

import numpy as np

from vitalradar.pipeline.chest.ellipse import Ellipse, fit_ellipse
from vitalradar.pipeline.stages.blocks import History, Ticker
from vitalradar.pipeline.stages.bridging import Stage
from vitalradar.samples import Array

FIT_RATE_HZ = 25.0
# Points within this share of the radius still belong to an arc.
ON_ARC = 0.1
# A circle of less than this share of the radius is another thing's echo.
SAME_ECHO = 0.25
# An arc is held against such a circle once this long has borne it out. A glitch draws one too, of any size.
PROVEN_S = 4.0
# While new points lie as close to the arc as the fitted ones, most refits can be spared.
STILL_FITS = 1.5
REFIT_ANYWAY_EVERY = 10


def sixport_to_iq(voltages: Array) -> Array:
    """Columns B3 to B6 to I + jQ (Will, eq. 4). A lost sample stays lost."""
    b3, b4, b5, b6 = voltages.T
    with np.errstate(invalid="ignore"):
        return np.asarray((b5 - b6) + 1j * (b3 - b4))


class Demodulator(Stage):
    """Turns complex I/Q into two columns of steps from sample to sample.

    The first is the distance travelled along the curve, in the unit of the input. It stays
    usable when the arc is too short to show its centre, or when there is no arc at all.
    The second is the phase step in radians, NaN without an arc. Both ends of a step are measured
    on the same ellipse, so a new fit makes no jump.
    """

    def __init__(self, rate_hz: float, *, window_s: float = 20.0, refit_s: float = 1.0) -> None:
        super().__init__()
        self._refit_s = refit_s
        self._stride = max(1, int(rate_hz / FIT_RATE_HZ))
        self._ticker = Ticker(rate_hz, refit_s)
        self._points = History(rate_hz, window_s)
        self._direction = 1.0
        self._unfitted = 0
        self._continues = True
        self._proven = False
        self.ellipse: Ellipse | None = None

    def interrupt(self) -> None:
        """The next sample does not continue the last, though it may lie on the same ellipse."""
        self._continues = False

    def _step(self, iq: Array) -> Array:
        steps = np.tile([0.0, np.nan], (len(iq), 1))
        for piece, tick in self._ticker.cut(len(iq)):
            if (ellipse := self.ellipse) is not None:
                before = self._points.values[-1:] if self._continues else iq[piece][:1]
                z = ellipse.centred(np.concatenate([before, iq[piece]]))
                turn_rad = np.angle(z[1:] * np.conj(z[:-1]))
                # Near the centre of a cloud the phase spins wildly and means little.
                reach = np.minimum(np.sqrt(np.abs(z[1:]) * np.abs(z[:-1])), ellipse.radius)
                steps[piece, 0] = self._direction * turn_rad * (ellipse.radius if ellipse.is_arc else reach)
                steps[piece, 1] = turn_rad if ellipse.is_arc else np.nan
            self._points.push(iq[piece])
            self._continues = True
            if tick:
                self._refit()
        return steps

    def _bridge(self, output: Array, lost: Array) -> Array:
        """A held point makes no step, and the next known one makes up for that."""
        return output

    def _refit(self) -> None:
        old = self.ellipse
        newest = self._points.last(self._refit_s)
        on_old_arc = False
        if old is not None and old.is_arc:
            distance = old.distance(newest)
            self._unfitted = (self._unfitted + 1) % REFIT_ANYWAY_EVERY
            if self._unfitted and self._points.full and distance < STILL_FITS * old.misfit:
                return
            on_old_arc = distance < max(ON_ARC * old.radius, 3 * old.misfit)
            if not on_old_arc:  # the offset or the echo has changed, so older points mislead
                self._points.keep(self._refit_s)
        new = fit_ellipse(self._points.values[:: self._stride], old.imbalance if old else 0j)
        if new is None:
            return
        if old and on_old_arc and not (new.is_arc and (new.radius > SAME_ECHO * old.radius or not self._proven)):
            return  # a resting chest is still on its last arc, whatever small circle a fan may draw there
        self._proven = self._points.seconds >= PROVEN_S
        if old is None or not (old.thin and new.thin):
            self._direction = 1.0
        elif (old.centred(newest[-1]) * np.conj(new.centred(newest[-1]))).real < 0:
            self._direction *= -1  # the centre of a nearly straight arc has changed sides
        self.ellipse = new
