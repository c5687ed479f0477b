"""A simulated radar that watches the simulated patient."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import msgspec
import numpy as np

from vitalradar.drivers import Driver
from vitalradar.drivers.pacing import paced
from vitalradar.errors import InputError, excerpt
from vitalradar.samples import Array, Item, Kind, Stream, mm_per_rad
from vitalradar.settings import Settings, Simulator
from vitalradar.simulation.fan import BEHIND_CHEST_M, fan_echoes
from vitalradar.simulation.impulse import Impulse
from vitalradar.simulation.patient import Patient, Second
from vitalradar.simulation.stranger import Stranger

RATE_HZ, FRAME_RATE_HZ = 500.0, 40.0
CARRIER_HZ = 24e9
# A receiver with a 12-bit converter, and the faults that the front end has to remove.
RADIUS = 650.0
OFFSET = 2200 + 1850j
CLUTTER = 0.2  # what a device leaves of the furniture before it takes the phase
Q_GAIN, Q_SKEW_RAD = 1.1, 0.1


def parse_others(settings: Simulator) -> list[Simulator]:
    """`2.0:82:18,2.6:55:11` as further patients: range, heart rate, breathing rate, and when they come in."""
    others = []
    for n, part in enumerate(filter(None, settings.others.split(",")), 1):
        try:
            range_m, heart_rate, breath_rate, *comes = (text.strip() for text in part.split(":", 3))
            fields = {"range_m": range_m, "heart_rate": heart_rate, "breath_rate": breath_rate}
            own = {"seed": settings.seed + 1000 * n, "patches": settings.patches, "walk_m": abs(settings.walk_m)}
            absences = "".join(f"0-{float(second)}" for second in comes if float(second))
            others.append(msgspec.convert({**fields, **own, "absences": absences}, Simulator, strict=False))
        except ValueError:
            raise InputError(
                f"simulator.others cannot hold {excerpt(part)}. Write METRES:HEART:BREATHING, as in 2.0:82:18."
            ) from None
    return others


class SimulatedRadar:
    def __init__(
        self,
        settings: Simulator,
        kind: Kind = "quadrature",
        rate_hz: float = RATE_HZ,
        carrier_hz: float | None = None,
        impulse: Impulse | None = None,
        stranger: Stranger | None = None,
    ) -> None:
        self.patient = Patient(settings, rate_hz, stranger)
        self.others = [Patient(other, rate_hz) for other in parse_others(settings)]
        if self.others and kind != "frames":
            raise InputError("simulator.others needs frames, since only they have a range. Give --kind frames.")
        self._impulse = impulse or Impulse(carrier_hz or Impulse.carrier_hz)
        self._carrier_hz = self._impulse.carrier_hz if kind == "frames" else carrier_hz or CARRIER_HZ
        self.stream = Stream(
            kind,
            rate_hz,
            unit="mm" if kind == "displacement" else None,
            carrier_hz=self._carrier_hz,
            first_bin_m=self._impulse.first_bin_m if kind == "frames" else None,
            bin_spacing_m=self._impulse.bin_spacing_m if kind == "frames" else None,
            simulated=True,
        )
        self._phase_rad = 0.0
        self._settings, self._noise_mm = settings, settings.noise_mm
        self._random = np.random.default_rng([settings.seed, 1])
        self.truth_of_others: list[Second] = []  # in the last second

    def next_second(self) -> tuple[Array, Second]:
        """Rows of samples, and the truth behind them."""
        truth = self.patient.next_second()
        count, normal = len(truth.t), self._random.normal
        fan, scale_mm = fan_echoes(self._settings, truth.t), mm_per_rad(self._carrier_hz)
        stray = sum(strength * np.exp(1j * mm / scale_mm) for mm, strength in fan)
        if self.stream.kind == "displacement" and self._settings.patches == 1:
            chest_mm = truth.chest_mm * truth.echo + scale_mm * np.imag(stray)
            return (800 + chest_mm + self._noise_mm * normal(size=count))[:, None], truth
        if self.stream.kind == "frames":
            self.truth_of_others = [other.next_second() for other in self.others]
            people = zip([self.patient, *self.others], [truth, *self.truth_of_others], strict=True)
            reflectors = [
                (who.range_m + behind_m - mm / 1000, strength / who.range_m)
                for who, now in people
                for mm, strength, behind_m in zip(*now.patches, strict=True)
            ]
            fan_m = self.patient.range_m + BEHIND_CHEST_M
            reflectors += [(fan_m - mm / 1000, strength / fan_m) for mm, strength in fan]
            return self._impulse.frames(reflectors, self._noise_mm, self._random), truth
        echo = (truth.patches.strength * np.exp(1j * truth.patches.mm / scale_mm)).sum(axis=0) + stray
        noise = self._noise_mm / scale_mm
        if self.stream.kind == "displacement":  # the device unwraps the phase of all that it sees
            phases = np.angle(echo + CLUTTER + noise * normal(size=(count, 2)) @ [1, 1j])
            self._phase_rad = (phases := np.unwrap(np.append(self._phase_rad, phases))[1:])[-1]
            return scale_mm * phases[:, None], truth
        i, q = echo.real, Q_GAIN * (echo * np.exp(1j * Q_SKEW_RAD)).imag
        drift = 4 * np.sin(truth.t / 31)
        if self.stream.kind == "sixport":
            levels = np.array([2100, 1900, 2000, 2150]) + RADIUS / 2 * np.column_stack([q, -q, i, -i])
        else:
            levels = np.array([OFFSET.real, OFFSET.imag]) + RADIUS * np.column_stack([i, q])
        levels += drift[:, None] + RADIUS * noise * normal(size=levels.shape)
        return np.clip(np.round(levels), 0, 4095), truth

    def record(self, seconds: int) -> Array:
        return np.concatenate([self.next_second()[0] for _ in range(seconds)])


class SimulatorDriver(Driver):
    def __init__(self, settings: Settings) -> None:
        source = settings.source
        if settings.simulator.others or settings.subjects.max > 1:
            self._radar = SimulatedRadar(settings.simulator, "frames", source.rate or FRAME_RATE_HZ, source.carrier)
        else:
            self._radar = SimulatedRadar(settings.simulator, "quadrature", source.rate or RATE_HZ, source.carrier)
        self._speed = source.speed
        self.stream = self._radar.stream

    def blocks(self) -> Iterator[Item]:
        return paced((self._radar.next_second()[0] for _ in count()), self.stream.rate_hz, self._speed)
