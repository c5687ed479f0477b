"""What somebody who aims the radar needs to see, and one piece of advice."""

from __future__ import annotations

import numpy as np

from vitalradar.events import Aim, Event, Rate
from vitalradar.pipeline.chest.demodulator import sixport_to_iq
from vitalradar.pipeline.pipeline import Pipeline
from vitalradar.samples import Array

POINTS, PLACES, RANGE_DB = 25, 64, 40
NEAR_M = 1.5
ADVICE = {
    "no_signal": "No signal comes. Check the radar's power and cables.",
    "wrong_rate": "The radar's sample rate is not the stated one. Correct source.rate.",
    "clipping": "The signal is too strong. Move the radar back, or lower its gain.",
    "moving": "Something is moving. Let the person lie still, and step out of the beam.",
    "starting": "Wait, with the person lying still.",
    "nobody": "No breathing is seen. Point the radar at the chest, from 0.5 to 1.5 m.",
    "not_separable": "Two people are at the same distance. Move the radar to one side of the bed.",
    "far": "Breathing is seen, but no pulse. Move the radar closer.",
    "faint": "Breathing is seen, but no pulse. Point the radar straight at the breastbone, or move it closer.",
    "breathing_only": "Well aimed. This radar is too slow for a pulse.",
    "good": "Well aimed. Both breathing and pulse are read.",
}
FAULTS = {"gap": "no_signal"} | {name: name for name in ("no_signal", "wrong_rate", "moving", "not_separable")}


class Aiming:
    """Of the first subject."""

    def __init__(self) -> None:
        self._rows: list[Array] = []
        self._rates: dict[str, Rate] = {}

    def take(self, item: object, events: list[Event], pipeline: Pipeline) -> None:
        if isinstance(item, np.ndarray) and item.ndim == 2 and pipeline.stream.kind in ("quadrature", "sixport"):
            self._rows.append(item)
        self._rates |= {event.type: event for event in events if isinstance(event, Rate) and event.subject == 0}

    def event(self, pipeline: Pipeline, *, lost: bool, saturated: bool) -> Aim:
        """With the points since the last one."""
        clipping = not lost and (saturated or pipeline.clipping)
        code = "no_signal" if lost else "clipping" if clipping else self._advice()
        aim = Aim(t=round(pipeline.t, 3), clipping=clipping, code=code, advice=ADVICE[code], iq=self._points())
        if pipeline.first_track and code in ("good", "breathing_only", "far", "faint"):
            aim.strength_db = pipeline.first_track.traces.strength_db
        if pipeline.echoes and not lost and (powers := pipeline.echoes.motion).any():
            step, stream = -(-len(powers) // PLACES), pipeline.stream
            shares = np.maximum.reduceat(powers, np.arange(0, len(powers), step)) / powers.max()
            aim.motion_db = np.round(10 * np.log10(np.maximum(shares, 10 ** (-RANGE_DB / 10)))).tolist()
            if stream.first_bin_m is not None and stream.bin_spacing_m:
                aim.span_m = [round(stream.first_bin_m + n * stream.bin_spacing_m, 2) for n in (0, len(powers) - 1)]
        return aim

    def _points(self) -> list[list[float]]:
        pieces, self._rows = self._rows, []
        rows = np.concatenate(
            [piece for piece in pieces if piece.shape[1] == pieces[-1].shape[1]] or [np.empty((0, 2))]
        )
        rows = rows[:: 1 + len(rows) // (POINTS + 1)].astype(complex)
        iq = sixport_to_iq(rows) if rows.shape[1] == 4 else rows[:, 0] + 1j * rows[:, 1:].sum(axis=1)
        return [[float(f"{part:.6g}") for part in (z.real, z.imag)] for z in iq[np.isfinite(iq)].tolist()]

    def _advice(self) -> str:
        heart, breath = self._rates.get("heart_rate"), self._rates.get("breath_rate")
        if not (heart and breath):
            return "starting"
        if fault := FAULTS.get(breath.reason or "") or FAULTS.get(heart.reason or ""):
            return fault
        if breath.value is None:
            return "starting" if breath.reason == "starting" else "nobody"
        if heart.value is None:
            known = {"starting": "starting", "sample_rate_too_low": "breathing_only"}
            return known.get(heart.reason or "", "far" if (heart.range_m or 0) > NEAR_M else "faint")
        return "good"
