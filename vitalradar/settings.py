"""Every setting, with its default and its limits. docs/settings.md explains them."""

from __future__ import annotations

from typing import Annotated

from msgspec import Meta, Struct

from vitalradar.samples import MAX_RATE_HZ, MIN_RATE_HZ, Unit

Seconds = Annotated[float, Meta(ge=0, le=3600)]
PerMinute = Annotated[float, Meta(ge=0, le=300)]


class Source(Struct, frozen=True, kw_only=True):
    driver: str | None = None
    path: str | None = None
    rate: Annotated[float, Meta(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)] | None = None
    carrier: Annotated[float, Meta(ge=1e8, le=1e12)] | None = None
    columns: str | None = None
    unit: Unit | None = None
    variable: str | None = None
    bin_spacing: Annotated[float, Meta(ge=1e-5, le=1)] | None = None
    first_bin: Annotated[float, Meta(ge=-10, le=100)] | None = None
    speed: Annotated[float, Meta(ge=0.01, le=1e6)] = 1.0
    loop: bool = False


class Simulator(Struct, frozen=True, kw_only=True):
    heart_rate: Annotated[float, Meta(ge=20, le=250)] = 68.0
    breath_rate: Annotated[float, Meta(ge=2, le=90)] = 14.0
    variability: Annotated[float, Meta(ge=0, le=0.3)] = 0.02
    noise_mm: Annotated[float, Meta(ge=0, le=10)] = 0.004
    pauses: str = ""
    movements: str = ""
    absences: str = ""
    seed: Annotated[int, Meta(ge=0)] = 0


class Processing(Struct, frozen=True, kw_only=True):
    method: str = "fused"


class Subjects(Struct, frozen=True, kw_only=True):
    max: Annotated[int, Meta(ge=1, le=1)] = 1


class Alerts(Struct, frozen=True, kw_only=True):
    pause_s: Annotated[float, Meta(ge=5, le=60)] = 20.0
    heart_rate_low: PerMinute = 40.0
    heart_rate_high: PerMinute = 130.0
    heart_rate_hysteresis: PerMinute = 5.0
    breath_rate_low: PerMinute = 6.0
    breath_rate_high: PerMinute = 30.0
    breath_rate_hysteresis: PerMinute = 2.0
    rate_delay_s: Seconds = 10.0
    heartbeat_lost_s: Seconds = 30.0
    bed_exit_s: Seconds = 5.0
    sensor_lost_s: Seconds = 2.0
    clear_s: Seconds = 3.0

    def __post_init__(self) -> None:
        for sign in ("heart_rate", "breath_rate"):
            low, high, hysteresis = (getattr(self, f"{sign}_{part}") for part in ("low", "high", "hysteresis"))
            if low + hysteresis >= high:
                raise ValueError(f"{sign}_high must exceed {sign}_low by more than {sign}_hysteresis")


class Publish(Struct, frozen=True, kw_only=True):
    bind: str = "tcp://127.0.0.1:5556"
    insecure: bool = False


class Settings(Struct, frozen=True, kw_only=True):
    version: Annotated[int, Meta(ge=1, le=1)] = 1
    bed: Annotated[str, Meta(min_length=1, max_length=64)] = "bed1"
    source: Source = Source()
    simulator: Simulator = Simulator()
    pipeline: Processing = Processing()
    subjects: Subjects = Subjects()
    alerts: Alerts = Alerts()
    publish: Publish = Publish()

    def __post_init__(self) -> None:
        if not self.bed.isprintable():
            raise ValueError("bed must not hold control characters")
