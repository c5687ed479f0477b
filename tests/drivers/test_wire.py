"""The decoders, against the vendors' byte vectors and on arbitrary bytes."""

import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vitalradar import Gap
from vitalradar.daemon.ratemeter import RateMeter
from vitalradar.drivers.counting import ClockCounter, LiveCounter, LossCounter
from vitalradar.drivers.resampling import ArrivalClock, Resampler
from vitalradar.drivers.wire import acconeer, mr60, pulson, scpi, sixport, xethru
from vitalradar.drivers.wire.pulson import Kind
from vitalradar.drivers.wire.xethru import Parameter, get_parameter, set_parameter

h = bytes.fromhex
ACK = h("7D 10 6D 7E")
FRAME = h("7C7C7C7C 1E000000 00 A012 00000000 07000000 04000000 0000803F 0000003F 000080BF 0000803E")
AREA = h("7D 11 12 14000000 00000000 02000000 8282C53E 08974040 04 08 7E")
XETHRU = [
    (xethru.PING, "7D 01 AE EA AA EE 7C 7E"),
    (xethru.READY, "7D 01 EA AE EE AA 7C 7E"),
    (xethru.STOP_PROFILE, "7D 20 13 4E 7E"),
    (xethru.MANUAL_MODE, "7D 20 12 4F 7E"),
    (xethru.INITIALISE, "7D 50 20 0D 7E"),
    (set_parameter(Parameter.DOWNCONVERSION, 1), "7D 50 10 13000000 01 2F 7E"),
    (set_parameter(Parameter.DAC_MIN, 949), "7D 50 10 16000000 B5030000 9D 7E"),
    (set_parameter(Parameter.DAC_MAX, 1100), "7D 50 10 17000000 4C040000 62 7E"),
    (set_parameter(Parameter.DAC_MAX, 1150), "7D 50 10 17000000 7F7E040000 50 7E"),
    (set_parameter(Parameter.ITERATIONS, 16), "7D 50 10 12000000 10000000 3F 7E"),
    (set_parameter(Parameter.PULSES_PER_STEP, 300), "7D 50 10 11000000 2C010000 01 7E"),
    (set_parameter(Parameter.PULSES_PER_STEP, 82), "7D 50 10 11000000 52000000 7F7E 7E"),
    (set_parameter(Parameter.AREA_OFFSET, 0.18), "7D 50 10 18000000 EC51383E 9E 7E"),
    (set_parameter(Parameter.AREA, 0.4, 3.0), "7D 50 10 14000000 CDCCCC3E 00004040 DA 7E"),
    (get_parameter(Parameter.AREA), "7D 50 11 14000000 28 7E"),
    (set_parameter(Parameter.FRAME_RATE, 17), "7D 50 10 10000000 00008841 E4 7E"),
    (set_parameter(Parameter.FRAME_RATE, 20), "7D 50 10 10000000 0000A041 CC 7E"),
    (set_parameter(Parameter.FRAME_RATE, 0), "7D 50 10 10000000 00000000 2D 7E"),
    (xethru.ACK, "7D 10 6D 7E"),
    (h("22"), "7D 22 5F 7E"),
    (h("30 10000000"), "7D 30 10000000 5D 7E"),
    (h("30 11000000"), "7D 30 11000000 5C 7E"),
    (h("20 01000000"), "7D 20 01000000 5C 7E"),
    (h("90 58 02"), "7D 90 58 02 B7 7E"),
    (h("11 13 58000000 02000000 03000000 584550 01"), "7D 11 13 58000000 02000000 03000000 584550 01 6A 7E"),
    (h("21 AD574E06"), "7D 21 AD574E06 EE 7E"),
    (h("41 10 0C000000 01000000"), "7D 41 10 0C000000 01000000 21 7E"),
    (h("20 01"), "7D 20 01 5C 7E"),
]
CONFIG = pulson.CONFIG.pack(*pulson.Config(100, 10000, 39297, 32, 12, 2, 63, 0))
PULSON = [
    (pulson.message(Kind.GET_CONFIG, 1), "10020001", "65E6"),
    (pulson.message(Kind.SET_MODE, 2, h("00000001")), "F0030002 00000001", "C1AD"),
    (
        pulson.message(Kind.SET_CONFIG, 3, CONFIG),
        "10010003 00000064 00002710 00009981 0020 000C" + "00" * 12 + "023F0000",
        "50E1",
    ),
    (pulson.message(0x1101, 3, bytes(4)), "11010003 00000000", "2CD4"),
    (
        pulson.message(Kind.CONTROL, 4, pulson.CONTROL.pack(pulson.FOREVER, 50_000)),
        "10030004 FFFF0000 0000C350",
        "FB89",
    ),
    (pulson.message(Kind.CONTROL, 5, pulson.CONTROL.pack(0, 0)), "10030005" + "00" * 8, "3866"),
]
PART_0 = h("F2010497 00000065 000F630E" + "00" * 16 + "00002710 0000C747 0020 01000201 015E 000002A0 0000 0002")
PART_0 = (PART_0 + h("FFFA0727 00079CA2")).ljust(1452, b"\0")
PART_1 = (PART_0[:42] + struct.pack(">HIHH", 322, 672, 1, 2) + bytes(4 * 322)).ljust(1452, b"\xa5")


@pytest.mark.parametrize(("payload", "vector"), XETHRU)
def test_xethru_packets(payload, vector):
    assert xethru.packet(payload) == h(vector)
    assert xethru.PacketDecoder().feed(h(vector)) == [payload]


def test_xethru_frames_and_replies():
    plain, frame, area = xethru.PacketDecoder().feed(h("7C7C7C7C 03000000 00 010203") + FRAME + AREA)
    assert plain == h("010203")
    counter, floats = xethru.parse_frame(frame)
    assert (counter, xethru.to_complex(floats).tolist()) == (7, [1 - 1j, 0.5 + 0.25j])
    assert xethru.PacketDecoder().feed(xethru.packet(frame)) == [frame]
    assert xethru.parse_floats(area, Parameter.AREA) == pytest.approx((0.38576, 3.00922), abs=1e-5)
    assert xethru.parse_frame(frame[:-4] + h("0000C07F")) is None  # NaN


@pytest.mark.parametrize(("message", "vector", "crc"), PULSON)
def test_pulson_messages(message, vector, crc):
    assert message == h(vector)
    assert pulson.wrap(message, "uart") == h("A5A5") + len(message).to_bytes(2, "big") + h(vector + crc)
    for link in ("usb", "uart"):
        assert pulson.SerialDecoder(link).feed(pulson.wrap(message, link)) == [message]


@pytest.mark.parametrize(
    "vector", ["A5A50004 00020001 7E41", "A5A50020 01020001 00000012 0007" + "00" * 15 + "0893CC 00000000 3515"]
)
def test_pulson_framing_as_the_vendor_prints_it(vector):
    assert pulson.SerialDecoder("uart").feed(h(vector)) == [h(vector)[4:-2]]


def test_pulson_scans_span_messages():
    def scans(*parts):
        assembler = pulson.ScanAssembler(20)
        return list(filter(None, map(assembler.add, parts))), assembler.damaged

    (scan,), damaged = scans(PART_0, PART_0, PART_1[: 52 + 4 * 322])  # one doubled, one not padded
    assert (scan.ms, scan.start_ps, len(scan.samples), damaged) == (1008398, 10000, 672, 0)
    assert scan.samples[:2].tolist() == [-391385, 498850]
    of_the_next_scan = PART_1[:8] + struct.pack(">I", 1008398 + 25) + PART_1[12:]
    assert scans(PART_0, of_the_next_scan) == scans(PART_1) == ([], 1)


def test_scope_blocks_and_scaling():
    vector = h("23 31 38 0000 000A FFFE 7FFF 0A")
    assert scpi.block(h("0000 000A FFFE 7FFF")) == vector
    (data,) = filter(None, scpi.BlockDecoder().feed(b":CURVE " + vector))
    assert scpi.Preamble(4, "RI", True, 1, 0, 1, 0, 0).volts(data).tolist() == [0, 10, -2, 32767]
    assert scpi.Preamble(1, "RI", True, 4e-7, 0, 0.04, 0, 0).volts(bytes([25])).tolist() == [1.0]
    assert scpi.Preamble(3, "RI", True, 1, 0, 1, 0, 0).volts(data) is None
    assert (scpi.block(bytes(5000))[:6], scpi.block(bytes(10000))[:7]) == (b"#45000", b"#510000")
    assert scpi.BlockDecoder().feed(b"#0abc") == scpi.BlockDecoder().feed(b"#9999999999x") == [None]
    assert scpi.value_of(":WFMOUTPRE:XINCR 400.0000E-9\n") == "400.0000E-9"


def test_sixport_lines():
    text = b"48,12\n0.52\t0.48\r\n\xfeboot\n1;2\n\r3 4 \rnan,1\novf,1\n1,2,3\n" + b"1" * 300 + b",1\n12,3"
    assert sixport.LineDecoder(2).feed(text) == [(0.52, 0.48), None, (1, 2), (3, 4), None, None, None, None]
    assert sixport.LineDecoder(2, "xor8").feed(b"\n1,2*2F\n1,3*2F\n1,2\n") == [(1, 2), None, None]


def test_sixport_frames_as_documented():
    frame = h("AA55 0700 3408 6C07 D007 6608")
    assert sixport.CHECKSUMS["crc16"](b"123456789") == h("31C3")
    decoder = sixport.FrameDecoder(h("AA55"), "<5H", "crc16")
    assert decoder.feed(frame + sixport.CHECKSUMS["crc16"](frame[2:])) == [(7, 2100, 1900, 2000, 2150)]


SWEEP = h("9B0B 5704 0201 89FC DCFF 78FF 6AFF 9700")
PHASES = h("01 427E 000C 0A13 D7 459E7240 4EAE4F3F 4257283E 85")


def test_acconeer_sweeps_as_captured():
    assert acconeer.mean_sweep(SWEEP, 4).tolist() == [2971 + 1111j, 258 - 887j, -36 - 136j, -150 + 151j]
    assert acconeer.mean_sweep(SWEEP, 2).tolist() == [1467.5 + 487.5j, 54 - 368j]
    assert acconeer.MessageDecoder().feed(b'{"payload_size":-1}\n{"a":' + b"[" * 5000 + b"\n") == [None]


def test_mr60_frames_as_captured():
    short, heart = h("01 6976 0004 0A16 F9 00000000 FF"), h("01 4280 0004 0A15 27 00009842 25")
    phases, text, *others = mr60.FrameDecoder().feed(PHASES + b"ok\r\n" + short + heart)
    assert mr60.PHASES.unpack(phases.data) == pytest.approx((3.79091, 0.81125, 0.1644), abs=1e-5)
    assert (text, [mr60.encode(frame) for frame in others]) == (None, [short, heart])


def test_labelled_lines():
    text = b"\nI:512,Q:498\nq = 498, i = 512\nA0: 512\tA1: 498\nI:512Q:498\nI:512,:498\nI:5_2,Q:1\n"
    assert sixport.LineDecoder(2, names=["i", "q"]).feed(text) == [(512, 498)] * 3 + [None] * 3


@pytest.mark.parametrize("trigger", [b"", b"-1.5E-11;"])
def test_a_cut_block_is_not_filled_up_from_the_next_reply(trigger):
    reply = trigger + scpi.block(record := b"abcde;" * 20)
    for kept in range(len(trigger) + 5, len(reply) - 1):
        frames = scpi.BlockDecoder().feed(reply[:kept] + reply * 2)
        assert {frame for frame in frames if frame and isinstance(frame, bytes)} == {record}, kept


def test_a_trigger_time_may_come_before_a_block():
    for reply in (b"-1.5E-11;", b":WFMOUTPRE:XZERO -15.0E-12;:CURVE ", b"-1.5E-11\n"):
        assert list(filter(None, scpi.BlockDecoder().feed(reply + scpi.block(b"ab")))) == [-1.5e-11, b"ab"]


@pytest.mark.parametrize("link", ["usb", "uart"])
def test_pulson_replies_may_be_longer_and_ready_comes_unasked(link):
    messages = [h("F106 0001 00000000"), h("F106 0001 00000000 00000000"), h("F202 0000")]
    assert pulson.SerialDecoder(link).feed(b"".join(pulson.wrap(each, link) for each in messages)) == messages


def test_a_cut_pulson_scan_that_ends_in_the_next_ones_padding_is_damaged():
    packet = pulson.wrap(PART_1[: 52 + 4 * 322].ljust(pulson.MAX_MESSAGE, b"\xa5"), "usb")
    assert pulson.SerialDecoder("usb").feed(packet[:100] + 2 * packet) == [None, packet[4:]]


SAMPLE = h("AA55 0100 0200")
DECODERS = {
    "xethru": (xethru.PacketDecoder, FRAME),
    "pulson usb": (lambda: pulson.SerialDecoder("usb"), pulson.wrap(PART_0, "usb")),
    "pulson uart": (lambda: pulson.SerialDecoder("uart"), pulson.wrap(PART_1, "uart")),
    "scope": (scpi.BlockDecoder, scpi.block(bytes(range(60, 120)))),
    "acconeer": (acconeer.MessageDecoder, acconeer.line(result_info=[], payload_size=16) + SWEEP),
    "mr60": (mr60.FrameDecoder, PHASES),
    "lines": (lambda: sixport.LineDecoder(2, "xor8"), b"\n1,2*2F\n"),
    "frames": (
        lambda: sixport.FrameDecoder(h("AA55"), "<HH", "crc16"),
        SAMPLE + sixport.CHECKSUMS["crc16"](SAMPLE[2:]),
    ),
    "bare frames": (lambda: sixport.FrameDecoder(h("AA55"), "<HH", "none"), SAMPLE),
}


@pytest.mark.parametrize("name", DECODERS)
@given(st.data())
@settings(max_examples=60)
def test_any_bytes_split_anywhere(name, data):
    build, good = DECODERS[name]
    scraps = st.binary(max_size=30) | st.tuples(*[st.integers(0, len(good))] * 2).map(lambda at: good[at[0] : at[1]])
    stream = b"".join(data.draw(st.lists(scraps | st.just(good), max_size=12))) + bytes(17_000) + good * 3
    places = sorted(data.draw(st.lists(st.integers(0, len(stream) - 17_000), max_size=20)))
    whole, split = build().feed(stream), build()
    assert [frame for a, b in pairwise([0, *places, None]) for frame in split.feed(stream[a:b])] == whole
    assert list(filter(None, whole))[-1] == next(filter(None, build().feed(good * 2)))  # it finds its feet again


@pytest.mark.parametrize("name", DECODERS)
def test_a_frame_that_lost_bytes_never_becomes_a_sample(name):
    def samples(data):
        return {getattr(frame, "payload", frame) for frame in build().feed(data)} - {None, b""}

    build, good = DECODERS[name]
    (expected,) = samples(good * 2)
    for start in range(1, len(good) - 1, 1 + len(good) // 100):
        for lost in (1, 2, 5, len(good)):
            assert samples(good + good[:start] + good[start + lost :] + good * 4) == {expected}


@pytest.mark.parametrize("name", DECODERS)
def test_endless_noise_fills_no_buffer(name):
    decoder, random = DECODERS[name][0](), np.random.default_rng(0)
    for noise in (random.bytes(200_000), DECODERS[name][1][:1] + b"1" * 200_000):
        decoder.feed(noise)
        assert sum(len(value) for value in vars(decoder).values() if isinstance(value, bytes)) < 17_000


def test_counters_wrap_repeat_and_restart():
    counter = LossCounter(1 << 16, 100)
    counts = (65534, 65535, 0, 0, 65535, 4, 40000)
    assert [counter.lost_before(count) for count in counts] == [0, 0, 0, None, None, 3, 100]


@pytest.mark.parametrize(("kind", "bits", "step"), [(LossCounter, 16, 1), (ClockCounter, 32, 2)])
def test_no_stamp_claims_more_time_than_has_passed(monkeypatch, kind, bits, step):
    def lost_before(number, after_s=0.002):
        now_s[0] += after_s
        return counter.lost_before(step * number)

    now_s = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now_s[0])
    counter = LiveCounter(kind(1 << bits, 500), 500)
    assert {lost_before(number) for number in range(34300, 34321)} == {0}
    assert [lost_before(number) for number in (4321, 34322, 54323, 34324)] == [None, 1, None, 1]
    assert lost_before(35325, after_s=2) == 1000
    assert [lost_before(0, after_s=0.5), lost_before(1), lost_before(2)] == [None, pytest.approx(250, abs=8), 0]


@pytest.mark.parametrize("rate_hz", [8, 15.6])
def test_the_pace_of_records_shows_through_their_arrivals(rate_hz):
    clock, numbers = ArrivalClock(), np.delete(np.arange(400), [300, 301])
    arrivals_s = numbers / rate_hz + np.random.default_rng(0).uniform(0, 0.02, 398)
    stamps_s = [clock.stamp(1, at_s, after_loss=n == 302) for n, at_s in zip(numbers, arrivals_s, strict=True)]
    assert stamps_s[200:] == pytest.approx(numbers[200:] / rate_hz + 0.01, abs=0.003)


@pytest.mark.parametrize("rate_hz", [40, 250, 750, 2000])
def test_a_millisecond_clock_shows_losses_at_any_rate(rate_hz):
    clock, numbers = ClockCounter(1 << 32, rate_hz), np.delete(np.arange(1000), range(500, 520))
    lost = [clock.lost_before((int(1000 * n / rate_hz) - 100) % (1 << 32)) for n in numbers]
    assert np.flatnonzero(lost).tolist() == [500]
    assert lost[500] == pytest.approx(20, abs=2)


@pytest.mark.parametrize(
    ("pace", "wrong"), [(1, False), (1.01, False), (0.96, True), (1.05, True), (0.5, True), (2, True)]
)
def test_the_rate_is_measured_through_delays(pace, wrong):
    meter, random = RateMeter(500), np.random.default_rng(0)
    arrivals_s = np.maximum.accumulate(
        np.arange(400) * 0.016 / pace + random.exponential(0.02, 400) + 0.4 * (np.arange(400) == 150)
    )
    arrivals_s = np.concatenate([arrivals_s, arrivals_s[-1] + np.arange(1, 400) * 0.016 / pace])
    assert not any(meter.add(8, arrival_s) for arrival_s in arrivals_s)
    assert meter.wrong is wrong
    assert meter.measured_hz == pytest.approx(500 * pace, rel=0.01)


def test_a_silent_loss_is_a_gap_and_no_wrong_rate():
    meter = RateMeter(500)
    slips = [meter.add(10, 0.02 * n + 0.6 * (n > 400)) for n in range(1000)]
    assert (sum(slips), meter.wrong) == (300, False)


def test_records_are_resampled_by_their_arrival():
    resampler, arrivals_s = Resampler(40), np.cumsum(np.random.default_rng(0).uniform(0.01, 0.05, 100))
    rows = np.concatenate([block for at_s in arrivals_s for block in resampler.add([np.array([at_s])], at_s)])
    assert np.diff(rows[:, 0]) == pytest.approx(0.025)
    assert resampler.add([np.zeros(1)], arrivals_s[-1] + 1) == [Gap(40)]
