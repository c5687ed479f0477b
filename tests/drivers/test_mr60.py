"""The MR60BHA2's driver on real logs and the emulator, through a pseudo-terminal and by the test's own clock."""

import select
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import alerts, claims, of, play, scene, values

from vitalradar import Gap, Pipeline, Stream, load_settings
from vitalradar.drivers import links, mr60
from vitalradar.drivers.phases import Phases
from vitalradar.drivers.wire import mr60 as wire
from vitalradar.simulation.emulators import mr60 as emulated
from vitalradar.simulation.emulators.ports import Terminal

READ_EVERY_S = 0.02


@pytest.fixture
def listen(tmp_path, monkeypatch):
    """The emulator gets the settings, and the driver the defaults. Gives its items and their events."""
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(mr60, "time", clock)
    monkeypatch.setattr(emulated, "time", clock)
    monkeypatch.setattr(links, "GATHER_S", 0)
    (port := Terminal(str(tmp_path / "port"))).plug()

    def listen(seconds, *settings, alter=lambda _, packet: packet):
        device, read = emulated.Mr60Emulator(load_settings(None, settings), 1), links.SerialLink.read

        def send_and_read(link):
            clock.now_s += READ_EVERY_S
            sent, got = b"".join(alter(clock.now_s, packet) for packet in device.due()), b""
            port.write(sent)
            while len(got) < len(sent):
                assert select.select([link._port], [], [], 10)[0]
                got += read(link)
            return got

        monkeypatch.setattr(links.SerialLink, "read", send_and_read)
        driver = mr60.Mr60Driver(load_settings(None, ["source.driver=mr60", f"source.port={port.name}"]))
        pipeline, items, events = Pipeline(driver.stream), [], []
        with closing(driver.blocks()) as blocks:
            while clock.now_s < seconds:
                if (item := next(blocks)) is not None:
                    items.append(item)
                    events += pipeline.process(item)
        return items, events

    yield listen
    port.unplug()


def log(shared, name):
    return f"source.path={shared}/data/native/mr60-{name}.csv"


def technical(events):
    return [alert.name for alert in of(events, "alert") if alert.kind == "technical" and alert.priority != "low"]


def test_paced_breathing(listen, shared):
    _, events = listen(240, log(shared, "paced-15"))
    rates = values(events, "breath_rate", 90)
    assert np.isfinite(rates).mean() > 0.7
    assert np.nanmedian(rates) == pytest.approx(15, abs=0.7)
    assert "empty" not in {presence.state for presence in of(events, "presence", 60)}


def test_an_empty_room(listen, shared):
    items, events = listen(359, log(shared, "empty"))
    assert (claims(events), alerts(events), of(events, "presence")[-1].state) == ([], [], "empty")
    assert ([item.rate_hz for item in items if isinstance(item, Stream)], events[-1].t) == (
        [16],
        pytest.approx(358, abs=1),
    )


def test_exits_are_no_fault(listen, shared):
    items, events = listen(420, log(shared, "exits"))
    assert [alert.name for alert in of(events, "alert") if alert.kind == "technical"] == []
    assert sum(isinstance(item, Stream) for item in items) == 1
    assert "empty" in {presence.state for presence in of(events, "presence")}


def test_somebody_whom_the_module_drops_is_not_forgotten(listen, shared):
    _, events = listen(265, log(shared, "far"))  # it sends zeros from 212 s on
    assert {name for name, active in dict(alerts(events)).items() if active} & {"breathing_pause", "bed_exit"}
    assert technical(events) == []


@pytest.mark.parametrize("form", ["steps", "position"])
def test_either_form_of_phase_and_an_exit(listen, form):
    _, events = listen(110, f"mr60.phase={form}", "simulator.absences=60-999")
    assert values(events, "breath_rate", 30, 55) == pytest.approx(14, abs=1.5)
    assert alerts(events) == [("bed_exit", True)]


def zeros(after_s, present):
    def alter(now_s, packet):
        if now_s < after_s or not packet.startswith(b"\x01"):
            return packet
        (frame,) = mr60.wire.FrameDecoder().feed(packet)
        data = bytes([present, 0]) if frame.kind == mr60.wire.PRESENCE_KIND else bytes(len(frame.data))
        return mr60.wire.encode(frame._replace(data=data))

    return alter


@pytest.mark.parametrize("present", [False, True])
@pytest.mark.parametrize("after_s", [50, 90])
def test_zeros_after_stillness_raise_the_pause_alert_and_do_not_end_it(listen, after_s, present):
    _, events = listen(170, "simulator.pauses=55-999", alter=zeros(after_s, present))
    assert [active for name, active in alerts(events) if name == "breathing_pause"] == [True]
    assert technical(events) == []


def test_a_module_that_sees_somebody_and_sends_no_phase_gives_no_samples(listen):
    assert listen(20, alter=zeros(0, present=True))[0] == []


def test_a_lost_phase_is_a_gap(listen):
    items, _ = listen(20, alter=lambda now_s, packet: b"" if 10 < now_s < 10 + 1 / emulated.RATE_HZ else packet)
    assert [item.samples for item in items if isinstance(item, Gap)] in ([1], [2])


def test_a_frame_number_that_wraps_at_7fff_is_no_loss(listen):
    def renumbered(_, packet):
        frames = filter(None, wire.FrameDecoder().feed(packet))
        return b"".join(wire.encode(frame._replace(number=frame.number % 0x8000)) for frame in frames)

    items, _ = listen(30, alter=renumbered)
    assert sum(len(item) for item in items if isinstance(item, np.ndarray)) > 100
    assert not [item for item in items if isinstance(item, Gap)]


def test_a_slow_module(listen):
    items, events = listen(40, "source.rate=8")
    assert [item.rate_hz for item in items if isinstance(item, Stream)] == [8]
    assert values(events, "breath_rate", 30) == pytest.approx(14, abs=1.5)


@pytest.mark.parametrize(("depth_rad", "offset_rad", "wraps"), [(6, 0, False), (6, 0, True), (0.5, 2, False)])
def test_a_position_is_told_from_steps(depth_rad, offset_rad, wraps):
    chest = offset_rad + depth_rad * np.sin(np.arange(640) / 16 * np.pi / 2)
    for sent in (np.angle(np.exp(1j * chest)) if wraps else chest, np.diff(chest, prepend=chest[0])):
        read = np.array(list(map(Phases("auto").take, sent)))
        assert np.diff(read[200:]) == pytest.approx(np.diff(chest[200:]))


@pytest.mark.parametrize("seed", range(3))
def test_a_position_that_has_long_passed_for_steps_does_not_put_the_pause_alert_off(seed):
    chest = scene(700, rate_hz=16.0, pauses="600-999", sighs_per_hour=0, seed=seed).rows[:, 0]
    sent = 0.4 * (chest - chest[: 600 * 16].mean())  # it crosses zero with each breath, and never wraps
    phases = Phases("auto")
    read = np.array([phases.take(rad) for rad in sent])
    assert np.diff(read[: 600 * 16]) == pytest.approx(sent[1 : 600 * 16])
    assert np.diff(read[625 * 16 :]) == pytest.approx(np.diff(sent[625 * 16 :]))
    (alert,) = (a for a in of(play(Stream("displacement", 16.0), read), "alert") if a.name == "breathing_pause")
    assert alert.t == pytest.approx(622, abs=8)


def test_steps_are_read_as_such_again_after_a_long_stretch_on_one_side():
    steps = np.concatenate([np.full(3600 * 16, 0.01), 0.3 * np.sin(np.arange(330 * 16) / 10)])
    read = np.array(list(map(Phases("auto").take, steps)))
    assert np.diff(read[-201:]) == pytest.approx(steps[-200:])
