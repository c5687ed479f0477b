"""Every public stage takes empty blocks and lost samples, and goes on as if it had had them all."""

import numpy as np
import pytest
from helpers import scene

from vitalradar import InputError, stages

RATE = 100
IQ = scene(70, "quadrature", float(RATE)).rows @ [1, 1j]
CHEST = scene(70, noise_mm=0.0005).rows[:, 0]
PULSE = stages.BandPass(RATE, 1, 10).process(CHEST)
STAGES = {
    "BandPass": (lambda: stages.BandPass(RATE, 1, 10), CHEST),
    "Demodulator": (lambda: stages.Demodulator(RATE), IQ),
    "HarmonicCanceller": (lambda: stages.HarmonicCanceller(RATE), CHEST),
    "LatticeDetector": (lambda: stages.LatticeDetector(RATE), PULSE),
    "RlsDetector": (lambda: stages.RlsDetector(RATE), PULSE),
    "Autocorrelation": (lambda: stages.Autocorrelation(RATE), PULSE),
}
LOSSES = {"one": slice(2050, 2051), "a tenth": slice(2050, 2060), "long": slice(1000, 3500), "first": slice(0, 1000)}


def without(signal, loss, mark=np.nan):
    signal = signal.copy()
    signal[LOSSES[loss]] = mark
    return signal


def test_none_is_left_out():
    assert set(stages.__all__) == {*STAGES, "centre_clip", "pick_peaks", "sixport_to_iq"}


@pytest.mark.parametrize("name", STAGES)
@pytest.mark.parametrize(
    ("loss", "mark"), [("one", np.nan), ("one", np.inf), ("a tenth", -np.inf), ("long", np.nan), ("first", 1e300)]
)
def test_it_recovers(name, loss, mark):
    build, signal = STAGES[name]
    clean, whole = build().process(signal), build().process(damaged := without(signal, loss, mark))
    assert whole.shape == clean.shape
    assert np.isfinite(whole[:, 0] if name == "Demodulator" else whole).all()
    assert np.std(whole[-800:] - clean[-800:]) < 0.01 * np.std(clean[-800:])
    stage = build()
    parts = [stage.process(part) for part in np.split(damaged, [0, 0, 500, 1000, 2050, 2051, 2051, 2053, 2061, 7000])]
    np.testing.assert_allclose(parts[-1] if name == "Autocorrelation" else np.concatenate(parts), whole, 1e-5, 1e-8)


@pytest.mark.parametrize("name", ["LatticeDetector", "RlsDetector", "HarmonicCanceller"])
@pytest.mark.parametrize("loss", ["one", "a tenth"])
def test_a_short_gap_makes_no_beat(name, loss):
    build, signal = STAGES[name]
    clean = np.abs(build().process(signal))
    between_beats = 2000 + np.convolve(clean[2000:2100], np.ones(30), "valid").argmin()
    shifted = (
        signal[between_beats - 2050 :] if between_beats >= 2050 else np.pad(signal, (2050 - between_beats, 0), "edge")
    )
    assert np.abs(build().process(without(shifted, loss)))[2050:2075].max() < 0.6 * clean[2000:2200].max()


def test_the_way_across_a_gap_is_kept():
    clean, bridged = (stages.Demodulator(RATE).process(iq)[1500:2500, 1].sum() for iq in (IQ, without(IQ, "a tenth")))
    assert bridged == pytest.approx(clean, abs=0.005)


def test_the_functions():
    assert stages.centre_clip(np.array([np.nan, np.inf, 1, -3]), 2).tolist() == [0, 0, 0, -3]
    iq = stages.sixport_to_iq(np.array([[np.inf, np.inf, 1, 1], [4, 3, 2, 0]]))
    assert (np.isnan(iq[0]), iq[1]) == (True, 2 + 1j)
    acf = np.cos(2 * np.pi * np.arange(250) / 100)
    acf[[25, 175]] = np.nan, np.inf
    assert stages.pick_peaks(acf, 40) == [0, 100, 200]
    empty = np.empty((0, 4))
    assert [len(stages.sixport_to_iq(empty)), len(stages.centre_clip(empty, 1)), stages.pick_peaks([], 1)] == [
        0,
        0,
        [0],
    ]


def test_the_band_pass_and_the_acf_against_known_answers():
    t = np.arange(1000) / RATE
    passed = stages.BandPass(RATE, 1, 4, order=4).process(800 + np.sin(4 * np.pi * t) + np.sin(40 * np.pi * t))
    assert (np.abs(passed).max(), passed[500:].std()) == (pytest.approx(1, abs=0.2), pytest.approx(0.5**0.5, rel=0.01))
    assert stages.Autocorrelation(RATE, window_s=4).process(passed)[[0, 50]] == pytest.approx([1, 7 / 8], abs=0.01)
    with pytest.raises(InputError, match="between 0 and 50 Hz"):
        stages.BandPass(RATE, 1, 60)
