"""Files as people save them read like a clean one, or are refused with the cure."""

import contextlib
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from saving import COUNT, IQ, ONE, TIMED, T, X, lines
from scipy.io import savemat

from vitalradar import Gap, InputError
from vitalradar.drivers.recording.reader import Recording


def wrapped(values, per_line):
    return "\n".join(" ".join(map(str, values[n : n + per_line])) for n in range(0, len(values), per_line)) + "\n"


USVS_FORMS = {
    "clean": ONE,
    "bom": ONE.encode("utf-8-sig"),
    "utf-16": ONE.encode("utf-16"),
    "utf-16 without a mark": ONE.encode("utf-16-be"),
    "windows-1251": ("Запись 1, пациент А\nДальность\n" + ONE).encode("cp1251"),
    "windows-1252": ("Måling på 27 år, µm\n" + ONE).encode("cp1252"),
    "crlf": ONE.replace("\n", "\r\n"),
    "cr": ONE.replace("\n", "\r"),
    "titles": "UltraScope 2.1\n2009-03-01 male, 27 years\n\n" + ONE + "End of data\n",
    "comments": "# a, b\n% c\n" + ONE.replace("\n", "\n// note\n", 3),
    "blank rows": ONE.replace("\n", "\n\n"),
    "header": "RANGE\n" + ONE,
    "decimal commas": ONE.replace(".", ","),
    "exponents": lines("{:.6E}", X),
    "exponents with commas": lines("{:.6e}", X).replace(".", ","),
    "fortran": lines("  {:+.6E}", X).replace("E", "D"),
    "one line, spaces": ONE.replace("\n", " "),
    "one line, commas": ONE.replace("\n", ",")[:-1] + "\n",
    "one line, semicolons": "Title\n" + ONE.replace(".", ",").replace("\n", ";"),
    "one line, tabs and commas": ONE.replace(".", ",").replace("\n", "\t"),
    "wrapped": wrapped(X, 8),
    "index": lines("{}\t{}", range(1, COUNT + 1), X),
    "time": lines("{:.2f} {}", T, X),
    "index and time": lines("{};{:.2f};{}", range(COUNT), T, X).replace(".", ","),
    "trailing separator": lines("{};", X),
    "quoted": lines('"{}"', X).replace(".", ","),
    "no last line end": ONE[:-1],
    "cut last line": ONE + "59",
    "zeros after a crash": ONE + "\0" * 20,
}


@pytest.mark.parametrize("form", USVS_FORMS)
def test_usvs_forms(read, form):
    stream, rows = read(USVS_FORMS[form], "a.USVS")
    assert (stream.kind, stream.rate_hz) == ("displacement", 100)
    np.testing.assert_array_equal(rows, X[:, None])


CSV_FORMS = {
    "clean": TIMED,
    "upper case and units": TIMED.replace("time,i,q", "Time (s), I [V], Q [V]"),
    "commented header": "# " + TIMED,
    "row of units": TIMED.replace("q\n", "q\ns,V,V\n", 1),
    "semicolons and decimal commas": TIMED.replace(",", ";").replace(".", ","),
    "excel's hint": "sep=;\n" + TIMED.replace(",", ";"),
    "tabs": TIMED.replace(",", "\t"),
    "spaces and decimal commas": TIMED.replace(",", "   ").replace(".", ","),
    "quoted decimal commas": "time,i,q\n" + lines('"{}";"{}";"{}"', T, *IQ.T).replace(".", ",").replace(";", ","),
    "padded title and blank rows": "Bed 4,,\n,,\n" + TIMED.replace("\n", "\n,,\n", 5),
    "other order, more columns": "note,Q,radar_I,t\n" + lines("ok,{},{},{}", *IQ.T[::-1], T),
    "pandas' index": ",time,i,q\n" + lines("{},{},{},{}", range(COUNT), T, *IQ.T),
    "milliseconds": "time_ms,i,q\n" + lines("{},{},{}", range(0, 10 * COUNT, 10), *IQ.T),
    "time of day": "time,i,q\n"
    + lines("{},{},{}", [f"23:59:{57 + t:05.2f}" if t < 3 else f"00:00:{t - 3:05.2f}" for t in T], *IQ.T),
    "stated rate": "# Sample rate: 100 Hz\ni,q\n" + lines("{},{}", *IQ.T),
    "header again": TIMED.replace("\n3.0,", "\ntime,i,q\n3.0,"),
    "a row of totals": TIMED + "Total,12.5,7.1\n",
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", TIMED),
    "typographic minus": TIMED.replace("-", "−"),
    "cut last line": TIMED + "7.0,0.1",
}


@pytest.mark.parametrize("form", CSV_FORMS)
def test_csv_forms(read, form):
    stream, rows = read(CSV_FORMS[form])
    assert (stream.kind, stream.rate_hz) == ("quadrature", 100)
    np.testing.assert_array_equal(rows, IQ)


@pytest.mark.parametrize("stamp", ["{:.2f}", "iso"])
def test_absolute_time(read, stamp):
    stamps = [f"2026-01-01T00:00:{t:05.2f}Z" if stamp == "iso" else stamp.format(1767225600 + t) for t in T]
    stream, _ = read("timestamp,distance_mm\n" + lines("{},{}", stamps, X))
    assert (stream.rate_hz, stream.unit) == (100, "mm")
    assert stream.start_time == pytest.approx(1767225600, abs=1e-3)


@pytest.mark.parametrize(("rate_hz", "digits", "jitter"), [(2000, 3, 0), (130, 3, 0), (1953.125, 9, 0), (100, 6, 0.3)])
def test_rounded_or_jittery_stamps_make_no_gaps(read, rate_hz, digits, jitter):
    count = int(8 * rate_hz) + 2000
    t = (np.arange(count) + np.random.default_rng(0).uniform(0, jitter, count)) / rate_hz
    stream, rows = read("time,range\n" + lines("{},{}", t.round(digits), np.resize(X, count)))
    assert stream.rate_hz == pytest.approx(rate_hz, rel=1e-5)
    assert rows.shape == (count, 1)


@pytest.mark.parametrize("mark", ["", "NaN", "NA", "#N/A", "inf", "1.2x"])
def test_a_missing_value_is_a_gap(read, mark):
    expected = IQ.copy()
    expected[300] = np.nan
    np.testing.assert_array_equal(read(TIMED.replace(f"\n3.0,{IQ[300, 0]}", f"\n3.0,{mark}"))[1], expected)


@pytest.mark.parametrize("mark", ['""', "nan", "#N/A", "-"])
def test_a_missing_value_in_one_column(read, mark):
    rows = read(lines("{}", [*X[:50].tolist()]) + mark + "\n" + lines("{}", X[51:]), "a.usvs")[1]
    assert np.flatnonzero(rows[:, 0] != X).tolist() == [50]


@pytest.mark.parametrize("lost", [1, 120])
def test_a_jump_in_time_is_a_gap(read, lost):
    kept, expected = np.r_[0:200, 200 + lost : COUNT], IQ.copy()
    expected[200 : 200 + lost] = np.nan
    np.testing.assert_array_equal(read("time,i,q\n" + lines("{},{},{}", T[kept], *IQ[kept].T))[1], expected)


WHOLE = np.random.default_rng(0).integers(10, 99, (COUNT, 2))
COMMAS = lines("{},{}", *WHOLE.T)


@pytest.mark.parametrize(
    ("content", "source", "width"),
    [
        (COMMAS, {"columns": "i,q"}, 2),
        (COMMAS, {"columns": "distance"}, 1),
        ("I,Q\n" + COMMAS, {}, 2),
        ("Distance\n" + COMMAS, {}, 1),
        (COMMAS + "12,05\n" + COMMAS, {}, 1),
    ],
)
def test_context_settles_a_comma(read, content, source, width):
    expected = WHOLE if width == 2 else (WHOLE @ [1, 0.01])[:, None]
    np.testing.assert_allclose(read(content, rate=100, **source)[1][:COUNT], expected)


@pytest.mark.parametrize(
    ("content", "source", "message"),
    [
        (None, {}, "No such file"),
        ("", {}, "empty"),
        (" \n\n", {}, "empty"),
        ("just words\n", {}, "no numbers"),
        (bytes(range(256)) * 9, {}, "binary"),
        ("1.0\n2.0\n", {"rate": 100}, "too short"),
        (ONE, {"rate": 1000}, "too short: 700 samples at 1000 Hz"),
        (ONE, {}, "--rate"),
        (lines("{};{}", range(0, 10 * COUNT, 10), X), {}, "--rate"),
        (COMMAS, {"rate": 100}, "--columns distance for one, or --columns i,q for two"),
        (lines("{},{},{}", T, *IQ.T), {}, "--columns time,i,q"),
        ("time,range\n" + lines("{},{} mm", T, X), {}, "column 2 holds no plain number"),
        (TIMED, {"columns": "i,q"}, "3 column"),
        (TIMED, {"columns": "time,i,i"}, "one signal"),
        (TIMED, {"columns": "tim,i,q"}, "Did you mean time"),
        (TIMED + TIMED, {}, "backwards at sample 701"),
        (TIMED + "1e9,0,0\n", {}, "more than a day"),
        (TIMED * 1 + lines("{},{},0", 7 + np.arange(9000) / 130, np.resize(X, 9000)), {}, "rate changes"),
        ("Fs = 200 Hz\n" + TIMED, {}, "states 200 Hz"),
        (TIMED, {"variable": "x"}, "MATLAB"),
        (b"\x93NUMPY\x01\x00garbage", {}, "numpy.save"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", {}, "v7.3"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_refusals(read, content, source, message):
    with pytest.raises(InputError, match=message):
        read(content, **source)


@pytest.mark.parametrize(
    ("array", "source", "expected"),
    [
        (X, {}, X[:, None]),
        (X[None].astype(">f8"), {}, X[:, None]),
        (IQ @ [1, 1j], {}, IQ),
        (IQ.T, {"columns": "q,i"}, IQ[:, ::-1]),
        (WHOLE.astype("u1"), {"columns": "i,q"}, WHOLE),
        (np.outer(X, np.ones(20)) * 1j, {}, np.outer(X, np.ones(20)) * 1j),
    ],
)
def test_npy(read, tmp_path, array, source, expected):
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(read(None, "a.npy", rate=100, **source)[1], expected)


def test_npy_never_unpickles(read, tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}] * 900), allow_pickle=True)
    with pytest.raises(InputError, match="numbers"):
        read(None, "a.npy", rate=100)


@pytest.mark.parametrize(
    "variables",
    [
        {
            "radar_i": IQ[:, :1],
            "radar_q": IQ[:, 1:],
            "fs_radar": 100,
            "fs_ecg": 50,
            "tfm_ecg1": X,
            "measurement_info": "a",
        },
        {"radar_I": IQ[:, 0], "radar_Q": IQ[:, 1], "Fs": 100.0, "ecg_lead2": X, "respiration": X},
        {"data": {"I": IQ[:, 0], "Q": IQ[:, 1], "t": T}},
    ],
)
def test_mat_layouts(read, tmp_path, variables):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    stream, rows = read(None, "a.mat")
    assert stream.rate_hz == 100
    np.testing.assert_array_equal(rows, IQ)


def test_mat_with_several_arrays(read, tmp_path):
    savemat(tmp_path / "a.mat", {"first": X, "second": -X})
    np.testing.assert_array_equal(read(None, "a.mat", rate=100, variable="second")[1][:, 0], -X)
    with pytest.raises(InputError, match=r"first, second.*--variable"):
        read(None, "a.mat", rate=100)
    with pytest.raises(InputError, match="Did you mean second"):
        read(None, "a.mat", rate=100, variable="secnd")
    with pytest.raises(InputError, match="damaged"):
        read((tmp_path / "a.mat").read_bytes()[:3000], "cut.mat")


@pytest.mark.parametrize("separator", ["\n", " ", "\r\n"])
def test_text_streams_in_constant_memory(tmp_path, separator):
    peaks = []
    for repeats in (150, 450):
        path = tmp_path / "long.usvs"
        path.write_bytes(ONE.replace("\n", separator).encode() * repeats)
        tracemalloc.start()
        total = sum(block.sum() for block in Recording(path).blocks())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert total == pytest.approx(repeats * X.sum(), rel=1e-12)
    assert peaks[1] < 1.2 * peaks[0]


@given(
    st.sampled_from(["", TIMED, ONE]),
    st.integers(0, 9000),
    st.text('0123456789.,;\t -+e"\n\r#nNaé:', max_size=60),
    st.integers(1, 30),
)
@settings(max_examples=150)
def test_any_damage_gives_samples_or_a_message(tmp_path_factory, clean, place, damage, repeats):
    path = tmp_path_factory.getbasetemp() / "damaged.usvs"
    path.write_text(clean[:place] + damage * repeats + clean[place:])
    with contextlib.suppress(InputError):
        assert all(isinstance(block, Gap) or np.isfinite(block).all() for block in Recording(path).blocks())
