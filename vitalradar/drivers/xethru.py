"""XeThru X4M03, X4M200 and X4M300 modules, as sources of raw frames."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from vitalradar.drivers.counting import LiveCounter, LossCounter
from vitalradar.drivers.device import Conversation, Device
from vitalradar.drivers.links import Link
from vitalradar.drivers.wire import xethru as wire
from vitalradar.drivers.wire.xethru import Parameter
from vitalradar.errors import InputError, SourceError
from vitalradar.samples import MIN_RATE_HZ, Block, Gap, Stream
from vitalradar.settings import Settings

RATE_HZ = 40.0
MAX_RATE_HZ = 1000.0
USABLE_TIME = 0.95


class XethruDriver(Device):
    def __init__(self, settings: Settings) -> None:
        super().__init__(source := settings.source, ("serial", "tcp"))
        self._settings = own = settings.xethru
        self._rf = source.frames == "rf"
        rate_hz, carrier_hz = wire.true_rate_hz(source.rate or RATE_HZ), source.carrier or wire.CARRIERS_HZ[3]
        codes = [code for code, hz in wire.CARRIERS_HZ.items() if abs(hz / carrier_hz - 1) < 0.01]
        if not codes:
            raise InputError("An X4 transmits at 7.29e9 or 8.748e9. Set source.carrier to one of them, or remove it.")
        self._carrier_code = codes[0]
        sweep = own.iterations * (own.dac_max - own.dac_min + 1)
        most = min(int(USABLE_TIME * wire.PULSE_RATE_HZ / (sweep * rate_hz)), 0xFFFF)
        self._pulses = own.pulses_per_step or most
        if not 0 < self._pulses <= most or rate_hz > MAX_RATE_HZ:
            raise InputError(
                f"The module cannot make {rate_hz:g} frames a second with these settings."
                " Lower source.rate, xethru.pulses_per_step or xethru.iterations."
            )
        spacing_m = wire.RF_BIN_M if self._rf else wire.BASEBAND_BIN_M
        self.stream = Stream("frames", rate_hz, None, wire.CARRIERS_HZ[codes[0]], own.start_m, spacing_m)

    def talk(self, link: Link) -> Iterator[Block | Stream | None]:
        module = Conversation(self, link, wire.PacketDecoder())
        stream = self._start(module)
        losses, floats = LiveCounter(LossCounter(1 << 32, stream.rate_hz), stream.rate_hz), 0
        while True:
            payload = module.receive() or b""
            if payload.startswith(wire.SYSTEM) and len(payload) == 5:
                raise SourceError(f"The module on {self.source.port} has restarted. Check its power.")
            if not payload.startswith(wire.FRAME_KIND):
                yield None
                continue
            frame = wire.parse_frame(payload)
            if frame is None or len(frame[1]) != (floats or len(frame[1])) or (len(frame[1]) % 2 and not self._rf):
                self.damaged += 1
                yield None
            elif (lost := losses.lost_before(frame[0])) is not None:
                row = frame[1] if self._rf else wire.to_complex(frame[1])
                if not floats:
                    floats = len(frame[1])
                    yield replace(stream, bins=len(row))
                if lost:
                    yield Gap(lost)
                yield row[None]

    def stop(self, link: Link) -> None:
        link.write(wire.packet(wire.set_parameter(Parameter.FRAME_RATE, 0)))

    def _start(self, module: Conversation[bytes]) -> Stream:
        own = self._settings
        if module.ask(wire.packet(wire.PING), lambda p: p if p[:1] == wire.PING[:1] else None, "a ping") != wire.READY:
            raise SourceError(f"The module on {self.source.port} is not ready. If that lasts, unplug it once.")
        # The X4M03 has no modes, and answers these with an error. A crashed program leaves the frames running.
        for command in (wire.STOP_PROFILE, wire.MANUAL_MODE, wire.set_parameter(Parameter.FRAME_RATE, 0)):
            _command(module, command, "the stop", may_fail=True)
        _command(module, wire.INITIALISE, "the initialisation")
        values: dict[Parameter, tuple[float, ...]] = {
            Parameter.DOWNCONVERSION: (not self._rf,),
            Parameter.DAC_MIN: (own.dac_min,),
            Parameter.DAC_MAX: (own.dac_max,),
            Parameter.ITERATIONS: (own.iterations,),
            Parameter.PULSES_PER_STEP: (self._pulses,),
            **({Parameter.CARRIER: (self._carrier_code,)} if self.source.carrier else {}),
            Parameter.AREA_OFFSET: (own.offset_m,),
            Parameter.AREA: (own.start_m, own.end_m),
            Parameter.FRAME_RATE: (self.stream.rate_hz,),
        }
        for parameter, value in values.items():
            _command(module, wire.set_parameter(parameter, *value), f"its {parameter.name.lower()}")
        # The module rounds both, and a rate that is off would put every reading off.
        first_m, rate_hz = _read_back(module, Parameter.AREA), _read_back(module, Parameter.FRAME_RATE)
        if not (MIN_RATE_HZ <= rate_hz <= 2 * MAX_RATE_HZ and abs(first_m) < 100):
            raise SourceError(f"The module reports {rate_hz:g} frames a second from {first_m:g} m. Unplug it once.")
        return replace(self.stream, rate_hz=wire.true_rate_hz(rate_hz), first_bin_m=first_m)


def _command(module: Conversation[bytes], payload: bytes, what: str, *, may_fail: bool = False) -> None:
    def answer(reply: bytes) -> bytes | None:
        return reply if reply == wire.ACK or (reply.startswith(wire.ERROR) and len(reply) == 5) else None

    if (reply := module.ask(wire.packet(payload), answer, what)) != wire.ACK and not may_fail:
        code = int.from_bytes(reply[1:], "little")
        raise SourceError(f"The module refuses {what} with error {code}. Check the xethru settings.")


def _read_back(module: Conversation[bytes], parameter: Parameter) -> float:
    request = wire.packet(wire.get_parameter(parameter))
    return module.ask(request, lambda reply: wire.parse_floats(reply, parameter), f"for its {parameter.name.lower()}")[
        0
    ]
