"""Every setting, with its default and its limits. docs/settings.md explains them."""

from __future__ import annotations

from typing import Annotated, Literal

from msgspec import Meta, Struct

from vitalradar.errors import is_control
from vitalradar.samples import MAX_BINS, MAX_RATE_HZ, MIN_RATE_HZ, Unit

Seconds = Annotated[float, Meta(ge=0, le=3600)]
PerMinute = Annotated[float, Meta(ge=0, le=300)]
Window = Annotated[float, Meta(ge=10, le=120)]


class Source(Struct, frozen=True, kw_only=True):
    driver: str | None = None
    path: str | None = None
    port: str | None = None
    baud: Annotated[int, Meta(ge=300, le=12_000_000)] = 115_200
    parity: Literal["none", "even", "odd"] = "none"
    rate: Annotated[float, Meta(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)] | None = None
    carrier: Annotated[float, Meta(ge=1e8, le=1e12)] | None = None
    columns: str | None = None
    unit: Unit | None = None
    variable: str | None = None
    bin_spacing: Annotated[float, Meta(ge=1e-5, le=1)] | None = None
    first_bin: Annotated[float, Meta(ge=-10, le=100)] | None = None
    frames: Literal["rf", "baseband"] | None = None
    transpose: bool = False
    date_order: Literal["dmy", "mdy"] | None = None
    speed: Annotated[float, Meta(ge=0.01, le=1e6)] = 1.0
    loop: bool = False


class Sixport(Struct, frozen=True, kw_only=True):
    format: Literal["text", "binary"] = "text"
    sync: str = "AA55"
    layout: str | None = None
    checksum: Literal["none", "xor8", "sum8", "crc16"] | None = None
    counter_bits: Annotated[int, Meta(ge=8, le=32)] = 16
    clock_bits: Annotated[int, Meta(ge=16, le=48)] = 32
    start: str = ""
    stop: str = ""


class Scope(Struct, frozen=True, kw_only=True):
    family: Literal["realtime", "sampling"] | None = None
    mode: Literal["poll", "stream"] = "poll"
    channel: str = "CH1"
    points: Annotated[int, Meta(ge=16, le=MAX_BINS)] = 2500
    encoding: Literal["RIBinary", "SRIbinary", "RPBinary", "SRPbinary", "FPBinary", "SFPbinary"] = "RIBinary"
    preamble: Literal["WFMOutpre", "WFMPre"] = "WFMOutpre"
    delay_ns: Annotated[float, Meta(ge=-1e6, le=1e6)] | None = None


class Span(Struct, frozen=True, kw_only=True):
    start_m: Annotated[float, Meta(ge=-1, le=9)] = 0.4
    end_m: Annotated[float, Meta(ge=0, le=9.5)] = 3.0

    def __post_init__(self) -> None:
        if self.end_m < self.start_m + 0.3:
            raise ValueError("end_m must exceed start_m by 0.3")


class Xethru(Span, frozen=True, kw_only=True):
    offset_m: Annotated[float, Meta(ge=-1, le=1)] = 0.18
    dac_min: Annotated[int, Meta(ge=0, le=2047)] = 949
    dac_max: Annotated[int, Meta(ge=0, le=2047)] = 1100
    iterations: Annotated[int, Meta(ge=1, le=255)] = 16
    pulses_per_step: Annotated[int, Meta(ge=1, le=65535)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dac_max <= self.dac_min:
            raise ValueError("dac_max must exceed dac_min")


class Pulson(Span, frozen=True, kw_only=True):
    link: Literal["usb", "uart"] = "usb"
    delay_ps: Annotated[int, Meta(ge=0, le=1_000_000)] = 10_000
    integration: Annotated[int, Meta(ge=6, le=15)] = 12
    antennas: Annotated[int, Meta(ge=0, le=3)] = 2
    gain: Annotated[int, Meta(ge=0, le=63)] = 63
    channel: Annotated[int, Meta(ge=0, le=10)] = 0


class Acconeer(Span, frozen=True, kw_only=True):
    start_m: Annotated[float, Meta(ge=0.1, le=4.5)] = 0.3
    end_m: Annotated[float, Meta(ge=0.4, le=5)] = 2.0
    gain: Annotated[int, Meta(ge=0, le=23)] = 16
    flow_control: bool = True


class Mr60(Struct, frozen=True, kw_only=True):
    phase: Literal["auto", "position", "steps"] = "auto"


class Simulator(Struct, frozen=True, kw_only=True):
    heart_rate: Annotated[float, Meta(ge=20, le=250)] = 68.0
    breath_rate: Annotated[float, Meta(ge=2, le=90)] = 14.0
    variability: Annotated[float, Meta(ge=0, le=0.3)] = 0.02
    noise_mm: Annotated[float, Meta(ge=0, le=10)] = 0.004
    breath_variability: Annotated[float, Meta(ge=0, le=0.3)] = 0.08
    sighs_per_hour: Annotated[float, Meta(ge=0, le=120)] = 10.0
    turned_depth: Annotated[float, Meta(ge=0.01, le=10)] = 0.6
    slow_rate: Annotated[float, Meta(ge=2, le=90)] = 4.0
    early_beats: Annotated[float, Meta(ge=0, le=1)] = 0.0
    dropped_beats: Annotated[float, Meta(ge=0, le=1)] = 0.0
    fibrillation: Annotated[float, Meta(ge=0, le=0.5)] = 0.0
    second_hump: Annotated[float, Meta(ge=0, le=2)] = 0.0
    tremor_mm: Annotated[float, Meta(ge=0, le=10)] = 0.0
    tremor_hz: Annotated[float, Meta(ge=1, le=20)] = 5.0
    fan_echo: Annotated[float, Meta(ge=0, le=1)] = 0.0
    fan_hz: Annotated[float, Meta(ge=0.5, le=200)] = 3.0
    fan_swivel_s: Annotated[float, Meta(ge=0, le=120)] = 0.0
    pauses: str = ""
    fades: str = ""
    slowings: str = ""
    gasps: str = ""
    arrests: str = ""
    twitches: str = ""
    movements: str = ""
    absences: str = ""
    restless: str = ""
    tugs: str = ""
    drifts: str = ""
    drift_mm_per_s: Annotated[float, Meta(ge=-30, le=30)] = 1.0
    rockings: str = ""
    rocking_mm: Annotated[float, Meta(ge=0, le=50)] = 6.0
    rocking_hz: Annotated[float, Meta(ge=0.1, le=2)] = 0.7
    patches: Annotated[int, Meta(ge=1, le=12)] = 1
    walk_m: Annotated[float, Meta(ge=-5, le=5)] = 0.0
    range_m: Annotated[float, Meta(ge=0.2, le=10)] = 1.2
    others: str = ""
    seed: Annotated[int, Meta(ge=0)] = 0


class Acf(Struct, frozen=True, kw_only=True):
    window_s: Annotated[float, Meta(ge=4, le=30)] = 8.0
    clipping: Annotated[float, Meta(ge=0, le=0.9)] = 0.4
    peak_amplitude: Annotated[float, Meta(ge=1e-12, le=1e12)] | None = None
    distances: Annotated[int, Meta(ge=2, le=20)] = 5


class FirAcf(Struct, frozen=True, kw_only=True):
    window_s: Annotated[float, Meta(ge=4, le=30)] = 8.0
    filter_s: Annotated[float, Meta(ge=1, le=10)] = 4.0
    corner_hz: Annotated[float, Meta(ge=0.2, le=2)] = 0.65
    beta: Annotated[float, Meta(ge=0, le=14)] = 3.0
    low_pass_hz: Annotated[float, Meta(ge=3, le=40)] = 10.0


class Canceller(Struct, frozen=True, kw_only=True):
    fit: Literal["gauss-newton", "morgan-zierdt"] = "gauss-newton"
    window_s: Annotated[float, Meta(ge=3, le=15)] = 5.0
    harmonics: Annotated[int, Meta(ge=1, le=8)] = 3
    adaptive_window: bool = False
    f0_update: Literal["interval", "residual"] = "interval"
    f0_every_s: Annotated[float, Meta(ge=1, le=60)] = 10.0


class Rls(Struct, frozen=True, kw_only=True):
    order: Annotated[int, Meta(ge=1, le=16)] = 3
    memory_s: Annotated[float, Meta(ge=0.02, le=10)] = 0.195
    threshold: Annotated[float, Meta(ge=2, le=1e4)] = 100.0


class Lattice(Struct, frozen=True, kw_only=True):
    predictor: Literal["lattice", "first-order", "regression"] = "lattice"
    order: Annotated[int, Meta(ge=1, le=16)] = 1
    memory_s: Annotated[float, Meta(ge=0.02, le=10)] = 0.387
    slowest_bpm: Annotated[float, Meta(ge=30, le=200)] = 50.0
    fastest_bpm: Annotated[float, Meta(ge=30, le=240)] = 98.0

    def __post_init__(self) -> None:
        if self.fastest_bpm <= self.slowest_bpm:
            raise ValueError("fastest_bpm must exceed slowest_bpm")


class Fft(Struct, frozen=True, kw_only=True):
    window_s: Window = 30.0


class Wavelet(Struct, frozen=True, kw_only=True):
    window_s: Window = 30.0
    mean: Literal["ellipse", "average"] = "ellipse"
    mean_window_s: Annotated[float, Meta(ge=1, le=8)] = 4.0
    delay_s: Annotated[float, Meta(ge=0.1, le=1.5)] = 0.5
    beta: Annotated[float, Meta(ge=0.5, le=20)] = 5.0
    damping: Annotated[float, Meta(ge=0, le=1)] = 0.1
    segment_s: Annotated[float, Meta(ge=4, le=120)] = 15.0


class Music(Struct, frozen=True, kw_only=True):
    window_s: Annotated[float, Meta(ge=15, le=120)] = 30.0
    threshold: Annotated[float, Meta(ge=0, le=1)] = 0.05
    low_pass_hz: Annotated[float, Meta(ge=0.2, le=1.2)] = 0.5


class Pca(Struct, frozen=True, kw_only=True):
    window_s: Window = 20.0
    age: Annotated[float, Meta(ge=0, le=120)] = 40.0
    bandwidth_hz: Annotated[float, Meta(ge=0.2, le=0.9)] | None = None
    bins: Annotated[int, Meta(ge=1, le=64)] = 8


class Processing(Struct, frozen=True, kw_only=True):
    method: str = "fused"
    weights: str | None = None
    acf: Acf = Acf()
    fir_acf: FirAcf = FirAcf()
    canceller: Canceller = Canceller()
    rls: Rls = Rls()
    lattice: Lattice = Lattice()
    fft: Fft = Fft()
    wavelet: Wavelet = Wavelet()
    music: Music = Music()
    pca: Pca = Pca()


class Subjects(Struct, frozen=True, kw_only=True):
    max: Annotated[int, Meta(ge=1, le=8)] = 1
    near_m: Annotated[float, Meta(ge=0, le=100)] | None = None
    far_m: Annotated[float, Meta(ge=0, le=100)] | None = None

    def __post_init__(self) -> None:
        if self.far_m is not None and self.far_m <= (self.near_m or 0):
            raise ValueError("far_m must exceed near_m")


# By age: just outside the rates of healthy sleep. The adult's are the defaults.
PRESETS: dict[str, dict[str, float]] = {
    "adult": {"heart_rate_low": 40, "heart_rate_high": 130, "breath_rate_low": 6, "breath_rate_high": 30},
    "child": {"heart_rate_low": 55, "heart_rate_high": 150, "breath_rate_low": 10, "breath_rate_high": 40},
    "infant": {"heart_rate_low": 80, "heart_rate_high": 200, "breath_rate_low": 20, "breath_rate_high": 65},
}


class Alerts(Struct, frozen=True, kw_only=True):
    preset: Literal["adult", "child", "infant"] = "adult"
    pause_s: Annotated[float, Meta(ge=5, le=60)] = 20.0
    heart_rate_low: PerMinute = 40.0
    heart_rate_high: PerMinute = 130.0
    heart_rate_hysteresis: PerMinute = 5.0
    breath_rate_low: PerMinute = 6.0
    breath_rate_high: PerMinute = 30.0
    breath_rate_hysteresis: PerMinute = 2.0
    rate_delay_s: Seconds = 10.0
    heartbeat_lost_s: Seconds = 30.0
    unmeasured_s: Seconds = 120.0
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
    key: str | None = None
    clients: str | None = None


class Record(Struct, frozen=True, kw_only=True):
    folder: str | None = None
    rotate_minutes: Annotated[float, Meta(ge=0.1, le=1440)] = 720.0
    quota_mb: Annotated[float, Meta(ge=1, le=1e9)] = 10_000.0


class State(Struct, frozen=True, kw_only=True):
    keep: bool = True
    folder: str | None = None


class Metrics(Struct, frozen=True, kw_only=True):
    port: Annotated[int, Meta(ge=1, le=65535)] | None = None


class Settings(Struct, frozen=True, kw_only=True):
    version: Annotated[int, Meta(ge=1, le=1)] = 1
    bed: Annotated[str, Meta(min_length=1, max_length=64)] = "bed1"
    source: Source = Source()
    sixport: Sixport = Sixport()
    scope: Scope = Scope()
    xethru: Xethru = Xethru()
    pulson: Pulson = Pulson()
    acconeer: Acconeer = Acconeer()
    mr60: Mr60 = Mr60()
    simulator: Simulator = Simulator()
    pipeline: Processing = Processing()
    subjects: Subjects = Subjects()
    alerts: Alerts = Alerts()
    publish: Publish = Publish()
    record: Record = Record()
    state: State = State()
    metrics: Metrics = Metrics()

    def __post_init__(self) -> None:
        if any(map(is_control, self.bed)):
            raise ValueError("bed must not hold control characters")
