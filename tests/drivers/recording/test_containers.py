"""The same samples in every container, and with labels."""

import bz2
import contextlib
import gzip
import io
import lzma
import pickle
import zipfile

import h5py
import numpy as np
import pytest
import soundfile
from helpers import cli
from hypothesis import given, settings
from hypothesis import strategies as st
from saving import COUNT, IQ, TIMED, T, X, lines
from scipy.io import savemat

from vitalradar import Gap, InputError, load_settings
from vitalradar.drivers.recording.reader import Recording
from vitalradar.settings import Source

FRAMES = np.outer(np.exp(0.1j * X), np.random.default_rng(0).normal(size=20))


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(file):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("night/a.csv", TIMED)


def hdf5(arrays, matlab=False, **attributes):
    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512 * matlab) as file:
        file.attrs.update(attributes)
        for name, array in arrays.items():
            array = np.atleast_2d(array).T if matlab else np.asarray(array)
            pairs = matlab and np.iscomplexobj(array)
            file[name] = np.rec.fromarrays([array.real, array.imag], names="real,imag") if pairs else array
    return b"MATLAB 7.3 MAT-file" * matlab + buffer.getvalue()[19 * matlab :]


def labview(x_columns, row, names, decimal="."):
    head = (
        f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\nDate\t2026/03/01\n***End_of_Header***\t\n\t\n"
    )
    segment = "Channels\t2\t\nTime\t12:00:00.5\t12:00:00.5\nDelta_X\t0.010000\t0.010000\n"
    segment += f"***End_of_Header***\t\t\n{names}\tComment\n"
    halves = (lines(row, T[part], *IQ[part].T) for part in (slice(300), slice(300, None)))
    return (head + "\t\n".join(segment + half for half in halves)).replace(".", decimal).replace("\n", "\r\n")


RATE = "Sample rate: 100 Hz\n"
FORMS = {
    "a.csv.gz": gzip.compress(TIMED.encode("utf-16")),
    "a.csv.bz2": bz2.compress(TIMED.encode()),
    "a.csv.xz": lzma.compress(TIMED.encode()),
    "a.zip": saved(zipped),
    "a.npz": saved(lambda file: np.savez(file, i=IQ[:, 0], q=IQ[:, 1], fs=100, note="bed 4", more={})),
    "packed.npz": saved(lambda file: np.savez_compressed(file, t=T, iq=IQ @ [1, 1j])),
    "a.mat.gz": gzip.compress(saved(lambda file: savemat(file, {"I": IQ[:, 0], "Q": IQ[:, 1], "fs": 100}))),
    "a.h5": hdf5({"radar/I": IQ[:, 0], "radar/Q": IQ[:, 1], "ecg": X}, sample_rate=100),
    "table.h5": hdf5({"log": np.rec.fromarrays([T, *IQ.T], names="time,i,q")}),
    "a.mat": hdf5({"z": IQ @ [1, 1j], "fs": 100.0}, matlab=True),
    "one.lvm": labview("One", "{:f}\t{}\t{}", "X_Value\tI\tQ", ","),
    "multi.lvm": labview("Multi", "{0:f}\t{1}\t{0:f}\t{2}", "X_Value\tI\tX_Value\tQ"),
    "no.lvm": labview("No", "\t{1}\t{2}", "X_Value\tI\tQ"),
    "plotter.txt": RATE + lines("I:{},Q:{}", *IQ.T),
    "equals.txt": RATE + lines("i = {} V; q = {} V", *IQ.T).replace(".", ","),
    "alternating.txt": RATE + lines(">I:{}\n>Q:{}", *IQ.T),
    "cut.txt": lines("t={} I={} Q={}", T, *IQ.T) + "t=7.0 I=0.1",
    "a.jsonl": lines('{{"t": {}, "ok": true, "radar": {{"i": {}, "q": {}}}}}', T, *IQ.T)[:-1],
    "lists.jsonl": '["t", "i", "q"]\n' + lines("[{}, {}, {}]", T, *IQ.T),
    "complex.txt": "Bed 4\ntime (ms),signal 1\n" + lines("{},{}{:+}j", range(0, 10 * COUNT, 10), *IQ.T),
    "complex titled.txt": RATE + "z\n" + lines("{}{:+}i", *IQ.T),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms_that_need_no_flags(read, name):
    stream, rows = read(FORMS[name], name)
    assert (stream.kind, stream.rate_hz) == ("quadrature", 100)
    np.testing.assert_array_equal(rows, IQ)


@pytest.mark.parametrize(
    ("content", "source"),
    [
        (hdf5({"frames": FRAMES}, matlab=True), {}),
        (hdf5({"a/frames": FRAMES.T, "b": X}), {"variable": "/a/frames", "transpose": True}),
        (saved(lambda file: np.savez(file, I=FRAMES.real, Q=FRAMES.imag)), {}),
    ],
    ids=["matlab", "hdf5", "npz"],
)
def test_frames(read, content, source):
    np.testing.assert_array_equal(read(content, rate=100, **source)[1], FRAMES)


@pytest.mark.parametrize(("audio_hz", "subtype"), [(44_100, "PCM_16"), (48_000, "PCM_24"), (8000, "FLOAT")])
def test_sound_is_brought_down_without_aliases(read, audio_hz, subtype):
    def chest(t):
        return 0.5 * np.column_stack([np.cos(3 * np.sin(t)), np.sin(3 * np.sin(t))])

    t = np.arange(8 * audio_hz) / audio_hz
    sound = chest(t) + 0.2 * np.sin(2 * np.pi * 1241 * t)[:, None]
    stream, rows = read(
        saved(lambda file: soundfile.write(file, sound, audio_hz, subtype, format="WAV")), columns="i,q"
    )
    assert 400 <= stream.rate_hz <= 500
    np.testing.assert_allclose(rows[9:], chest(np.arange(9, len(rows)) / stream.rate_hz), atol=0.003)


PHASE = 9 * np.sin(1.5 * T)


@pytest.mark.parametrize(
    ("name", "values", "source", "expected"),
    [
        ("x", np.angle(np.exp(1j * PHASE)), {"unit": "rad"}, PHASE),
        ("phase", PHASE % (2 * np.pi), {}, PHASE),
        ("phase_deg", np.degrees(PHASE) % 360, {}, np.degrees(PHASE)),
        ("phase_rad", PHASE + 5 * (T > 5), {}, PHASE + 5 * (T > 5)),
    ],
)
def test_a_phase_is_unwrapped_if_it_wraps(read, name, values, source, expected):
    np.testing.assert_allclose(
        read(f"{name}\n" + lines("{}", values), rate=100, **source)[1][:, 0], expected, atol=1e-9
    )


WIDE = "stamp,peak,Chest (mm),a1,a2,bpm,rpm,flag,energy,gain,temperature\n" + lines("{},1,{},3,4,5,6,7,8,9,{}", T, X, X)


def test_columns_are_picked_by_name_or_number(read):
    for columns in ("distance=chest,time=stamp", "time=1, distance=Chest (mm)"):
        stream, rows = read(WIDE, columns=columns)
        assert (stream.rate_hz, stream.unit, rows[:, 0].tolist()) == (100, "mm", X.tolist())
    bins = "time,temperature," + ",".join(f"bin_{n}" for n in range(20)) + "\n"
    assert read(bins + lines("{},21" + ",{}" * 20, T, *FRAMES.real.T))[1].shape == FRAMES.shape


@pytest.mark.parametrize(
    ("content", "source", "message"),
    [
        (WIDE, {}, r"Chest \(mm\), a1, .* --columns distance=NAME"),
        (WIDE, {"columns": "distance=breast"}, "no column 'breast'. Its columns are: stamp"),
        (lines("Data: {:.0f},{:.0f}", *(500 + 99 * IQ.T)), {"rate": 100}, "--columns i,q for two"),
        (saved(lambda file: np.save(file, FRAMES.T)), {"rate": 2}, "source.transpose=true"),
        (saved(lambda file: np.save(file, np.ones((99, 16, 21)))), {"rate": 20}, r"mean\(axis=1\)"),
        (saved(lambda file: np.save(file, {"x": X})), {}, "allow_pickle=True"),
        (pickle.dumps(X), {}, "pickled"),
        (gzip.compress(b"0\n" * 2**22) * 999, {}, "100 times its size"),
        (FORMS["a.csv.gz"][:50] + bytes(9999), {}, "cannot be unpacked|no numbers|empty|binary"),
        (FORMS["a.h5"][:3000], {}, "damaged"),
        (b"RIFF" + bytes(99), {}, "damaged"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(read, content, source, message):
    with pytest.raises(InputError, match=message):
        read(content, **source)


def test_a_real_log_of_many_columns(shared):
    path = shared / "data/native/ti-demo-log.csv"
    assert "unwrapPhasePeak_mm" in cli("replay", path).stderr
    stream = Recording(path, Source(columns="distance=unwrapPhasePeak_mm,time=datetime")).stream
    assert (stream.rate_hz, stream.unit) == (pytest.approx(20, rel=1e-3), "mm")


def test_a_beds_name_may_hold_a_no_break_space():
    assert load_settings(None, ["bed=Bed\u00a04"]).bed == "Bed\u00a04"


TEXTS = [content for content in FORMS.values() if isinstance(content, str)]
TEXTS += [lines(form, T, *IQ.T) for form in ("12:00:{:06.3f} -> {},{}", "[01/02/2026 11:59:{:06.3f} PM] I:{} Q:{}")]


@given(
    st.sampled_from(TEXTS),
    st.lists(
        st.tuples(st.integers(0, 9000), st.integers(0, 40), st.text('0129.,;:=/\t -+e"\n[]{}IQPM', max_size=20)),
        max_size=6,
    ),
)
@settings(max_examples=120)
def test_any_damage_gives_samples_or_a_message(tmp_path_factory, text, edits):
    for place, cut, inserted in edits:
        text = text[:place] + inserted + text[place + cut :]
    (path := tmp_path_factory.getbasetemp() / "damaged.txt").write_text(text)
    with contextlib.suppress(InputError):
        assert all(isinstance(block, Gap) or np.isfinite(block).all() for block in Recording(path).blocks())


def test_inspect_tells_the_files_fault_from_the_signals(tmp_path):
    cli("simulate", good := tmp_path / "a.npy", "--seconds=70")
    cli("simulate", empty := tmp_path / "b.npy", "--seconds=40", "--kind=frames", "--absences=0-99")
    (flat := tmp_path / "c.csv").write_text(WIDE)
    told = cli("inspect", good, "--plot").stdout
    assert all(words in told for words in ("NumPy array", "q: column 2", "500 Hz", "70.0 s", "so is the signal"))
    assert (tmp_path / "a.npy.png").read_bytes().startswith(b"\x89PNG")
    assert np.load(good).shape == (35_000,)
    assert "it is the signal: no sign of a person" in cli("inspect", empty, "--plot", tmp_path / "b.svg").stdout
    assert "columns are constant" in cli("inspect", flat, "--columns=distance=bpm,time=stamp").stdout


@pytest.mark.parametrize(
    ("name", "header", "flags", "told"),
    [
        ("a.usvs", "", [], ["100 Hz, from the format", "unknown; --unit"]),
        ("a.csv", "distance_mm", ["--rate=50"], ["50 Hz, from the flag --rate", "mm, from the file"]),
        (
            "a.csv",
            "fs = 50 Hz",
            ["--unit=rad", "--carrier=6e10"],
            ["Hz, from the file", "rad, from the flag", "60 GHz, from the flag"],
        ),
    ],
)
def test_inspect_says_where_the_scales_come_from(tmp_path, name, header, flags, told):
    np.savetxt(tmp_path / name, np.sin(np.arange(600) / 30), header=header)
    output = cli("inspect", tmp_path / name, *flags).stdout
    assert [words for words in told if words not in output] == []
