"""Frames in the vendors' formats and as plain matrices."""

import contextlib
import struct

import numpy as np
import pytest
from helpers import claims, of, reasons, scene, values
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from vitalradar import Gap, InputError, Replay, load_settings
from vitalradar.drivers.recording.reader import Recording
from vitalradar.settings import Source

FRAMES = scene(8, "frames", 20.0).rows.astype(np.complex64)
RF = np.round(1e5 * np.cos(2 * np.pi * 0.3125 * np.arange(96) + FRAMES[:, 16:17].real)).astype(np.float32)


def baseband(frames, counters=None, polar=False):
    halves = (np.abs(frames) ** 2, np.angle(frames)) if polar else (frames.real, frames.imag)
    head = struct.pack("<Iffff", frames.shape[1], 0.05144033, 2.916e9, 7.29e9, 0.33432)
    rows = zip(range(len(frames)) if counters is None else counters, np.hstack(halves).astype("<f4"), strict=True)
    return b"".join(struct.pack("<I", counter) + head + row.tobytes() for counter, row in rows)


def datafloat(rows):
    return b"".join(struct.pack("<III", 0, n, len(row)) + row.astype("<f4").tobytes() for n, row in enumerate(rows))


def mrm(rows, times_ms=None, short=False):
    reserved = "" if short else "0, 0, 0, 0, "
    lines = ["1.5, Config, 100, 15000, 51015, 32, 12, 0, 0, 0, 0, 0, 0, 0, 0, 0, 63, 0"]
    if short:
        lines.append(
            "Timestamp, MrmFullScanInfo, MessageId, SourceId, Timestamp, ScanStartPs, ScanStopPs, ScanStepBins,"
            " Filtering, AntennaId, NumSamplesTotal, ScanData"
        )
    for ms, row in zip(50 * np.arange(len(rows)) if times_ms is None else times_ms, rows.astype(int), strict=True):
        for filtering, data in ((1, row), (4, 0 * row)):
            fields = f"{reserved}12000, 17859, 32, {filtering}, 2, {'' if short else '1, '}{len(row)}"
            lines.append(f"1.5, MrmFullScanInfo, 7, 101, {ms}, {fields}, {', '.join(map(str, data))},")
    return ("\r\n".join(lines) + "\r\n").encode()


@pytest.fixture
def read(tmp_path):
    def read(content, name="renamed.dat", **source):
        if content is not None:
            (tmp_path / name).write_bytes(content)
        recording = Recording(tmp_path / name, Source(**source))
        blocks = list(recording.blocks())
        gaps = [block.samples for block in blocks if isinstance(block, Gap)]
        return recording.stream, np.concatenate([block for block in blocks if not isinstance(block, Gap)]), gaps

    return read


@pytest.mark.parametrize("polar", [False, True])
def test_xethru_baseband(read, polar):
    stream, rows, gaps = read(baseband(FRAMES, polar=polar) + b"cut", rate=20)
    assert (stream.carrier_hz, stream.first_bin_m, stream.bin_spacing_m) == pytest.approx((7.29e9, 0.33432, 0.05144033))
    assert rows == pytest.approx(FRAMES, abs=1e-5)
    assert not gaps


def test_a_jump_in_the_counter_is_a_gap_and_a_wrap_is_none(read):
    steps = np.ones(len(FRAMES), int)
    steps[10:130:3], steps[140], steps[150] = 2, 0, -5000  # many losses, a repeat, a restart
    _, rows, gaps = read(baseband(FRAMES, (2**32 - 5 + np.cumsum(steps)) % 2**32), rate=20)
    assert gaps == [1] * 40 + [20]
    assert np.array_equal(rows, np.delete(FRAMES, 140, axis=0))


def test_datafloat_shows_its_form(read):
    stream, rows, _ = read(datafloat(RF), rate=20)
    assert stream.bin_spacing_m == pytest.approx(0.00643004)
    assert np.array_equal(rows, RF)
    stream, rows, _ = read(datafloat(np.hstack([FRAMES.real, FRAMES.imag])), rate=20)
    assert (stream.bin_spacing_m, stream.first_bin_m) == (pytest.approx(0.05144033), None)
    assert np.array_equal(rows, FRAMES)


def test_what_a_xethru_file_lacks_is_asked_for(read):
    with pytest.raises(InputError, match="--rate"):
        read(baseband(FRAMES))
    noise = datafloat(np.random.default_rng(0).normal(size=(160, 400)))
    with pytest.raises(InputError, match="--frames"):
        read(noise, rate=20)
    assert read(noise, rate=20, frames="baseband")[1].shape == (160, 200)
    with pytest.raises(InputError, match="change their form"):
        read(baseband(FRAMES) + baseband(FRAMES[:, :40]), rate=20)


@pytest.mark.parametrize("short", [False, True])
def test_pulson_logs(read, short):
    times_ms = 50 * np.delete(np.arange(len(RF) + 3), [100, 101, 102]) + 2**32 - 1000
    stream, rows, gaps = read(mrm(RF, times_ms % 2**32, short), "log.csv")
    assert (stream.rate_hz, stream.first_bin_m, stream.bin_spacing_m) == pytest.approx((20, 0.29979, 0.00914894), 1e-4)
    assert np.array_equal(rows, RF)
    assert gaps == [3]


@pytest.mark.parametrize("form", ["npy", "turned", "mat", "numpy text", "matlab text", "real text"])
def test_matrices(read, tmp_path, form):
    frames, path = RF if form == "real text" else FRAMES, tmp_path / ("a.mat" if form == "mat" else "a")
    with path.open("wb") as file:
        if form == "mat":
            savemat(file, {"data": frames})
        elif "text" not in form:
            np.save(file, frames.T if form == "turned" else frames)
        elif form == "matlab text":
            file.write(
                "".join(",".join(f"{z.real:.9g}{z.imag:+.9g}i" for z in row) + "\r\n" for row in frames).encode()
            )
        else:
            np.savetxt(file, frames)
    stream, rows, _ = read(None, path.name, rate=20, transpose=form == "turned")
    assert stream.kind == "frames"
    assert rows == pytest.approx(frames)


def test_a_pulson_log_with_decimal_commas(read):
    log = mrm(RF).replace(b".", b",")
    assert all(np.array_equal(read(each, "a.csv")[1], RF) for each in (log, log.replace(b", ", b";")))


def test_a_named_counter_shows_every_loss(read):
    counters = np.cumsum(1 + (np.arange(len(RF)) % 4 == 3))
    text = (
        "frame" + "," * 96 + "\n" + "".join(",".join(map(str, row)) + "\n" for row in np.column_stack([counters, RF]))
    )
    assert read(text.encode(), "a.csv", rate=20)[2] == [1] * 40


@pytest.mark.parametrize("whole", [baseband(FRAMES), datafloat(RF), mrm(RF)], ids=["baseband", "datafloat", "mrm"])
@given(st.integers(0, 60_000), st.lists(st.tuples(st.integers(0, 3000), st.binary(max_size=4)), max_size=4))
def test_damage_gives_a_message_at_worst(read, whole, length, changes):
    damaged = bytearray(whole[: len(whole) - length])
    for place, new in changes:
        damaged[place : place + len(new)] = new
    with contextlib.suppress(InputError):
        assert np.isfinite(read(bytes(damaged), rate=20)[1]).all()


def test_frequent_losses_cost_the_heart_rate_but_not_the_breathing():
    lossy = scene(45, "frames", 25.0)
    lossy.rows[::23] = np.nan
    events = lossy.play()
    assert reasons(events, "heart_rate", 6) == {"gap"}
    assert values(events, "breath_rate", 25) == pytest.approx(14, abs=0.6)


def test_the_vendors_samples(shared):
    def replay(pattern, *settings):
        played = Replay(next((shared / "data/native").glob(pattern)), load_settings(None, settings))
        return played, list(played)

    played, events = replay("pulson*")
    assert (played.recording.stream.rate_hz, played.recording.stream.first_bin_m) == pytest.approx((2, 0.7493), 1e-3)
    assert reasons(events, "heart_rate") <= {"sample_rate_too_low", "moving"}
    played, events = replay("xethru_datafloat*", "source.rate=20")
    assert played.pipeline.gaps > 20
    assert of(events, "presence")[-1].state == "empty"
    assert not claims(events)
    played, events = replay("xethru_baseband_iq*", "source.rate=17")
    assert played.pipeline.t == 514 / 17
