"""Each published stage against an answer that is worked out in another way."""

import numpy as np
import pytest
from helpers import of, play, scene, values
from scipy import signal

from vitalradar import Stream
from vitalradar.pipeline.papers.canceller import fundamental_hz
from vitalradar.pipeline.papers.pickers import SearchRangePicker, ThresholdPicker
from vitalradar.stages import HarmonicCanceller, LatticeDetector, RlsDetector, centre_clip, pick_peaks

RATE = 100


def thesis_signal(breaths_per_minute, heart_bpm=67, seconds=80):
    """Kvalvaag's eq. 4.1 and 4.2: the heart part, and the sum."""
    t = np.arange(seconds * RATE) / RATE
    tau, w = 0.08, 2 * np.pi / np.sqrt(2)
    ages = t % (60 / heart_bpm) + 60 / heart_bpm * np.arange(4)[:, None]
    ringing = (1 / (w * tau) - 1) * np.sin(w * ages) - np.cos(w * ages)
    heart = (np.exp(-ages / tau) + ringing * np.exp(-w * ages)).sum(axis=0)
    return heart, heart + 5 * np.abs(np.sin(np.pi * breaths_per_minute / 60 * t)) ** 3


def autoregressive(count):
    return signal.lfilter([1], [1, -1.2, 0.6, -0.1], np.random.default_rng(0).normal(size=count))


def weighted_regressors(x, order, forgetting):
    """Rows of the samples before each one, and the targets, pre-windowed and weighted by age."""
    padded = np.concatenate([np.zeros(order), x])
    rows = np.column_stack(
        [padded[order - k : len(padded) - k] for k in range(1, order + 1)] or [np.empty((len(x), 0))]
    )
    weights = np.sqrt(forgetting ** np.arange(len(x))[::-1])
    return rows * weights[:, None], x * weights


@pytest.mark.parametrize("order", [1, 3, 5])
def test_rls_equals_batch_least_squares(order):
    x, detector = autoregressive(400), RlsDetector(RATE, order=order)
    output = detector.process(x)

    def error_and_surprise(n):
        rows, targets = weighted_regressors(x[:n], order, detector.forgetting)
        past = x[n - 1 : n - 1 - order : -1]
        return x[n] - past @ np.linalg.lstsq(rows, targets)[0], past @ np.linalg.solve(rows.T @ rows, past)

    for n in (300, 350, 399):
        error, surprise = error_and_surprise(n)
        assert output[n] == pytest.approx((surprise - error_and_surprise(n - 1)[1]) * error, rel=1e-6)
    assert detector.coefficients == pytest.approx(
        np.linalg.lstsq(*weighted_regressors(x, order, detector.forgetting))[0]
    )


@pytest.mark.parametrize("order", [1, 2, 4])
def test_lattice_reflections_are_batch_partial_correlations(order):
    x, detector = autoregressive(1500), LatticeDetector(128, order=order)
    detector.process(x)
    for m, reflection in enumerate(detector.reflections):
        rows, targets = weighted_regressors(x, m + 1, detector.forgetting)
        between = rows[:, :m]
        forward, backward = (y - between @ np.linalg.lstsq(between, y)[0] for y in (targets, rows[:, m]))
        assert reflection == pytest.approx(forward @ backward / np.linalg.norm(forward) / np.linalg.norm(backward))


@pytest.mark.parametrize("order", [1, 3])
def test_lattice_output_is_batch_error_times_change_of_likelihood(order):
    x, detector = autoregressive(1500), LatticeDetector(128, order=order)
    output = detector.process(x)

    def leverage(samples):  # eq. 48 for the newest regressor
        rows = weighted_regressors(samples, order, detector.forgetting)[0]
        return rows[-1] @ np.linalg.solve(rows.T @ rows, rows[-1])

    rows, targets = weighted_regressors(x, order, detector.forgetting)
    residual = targets - rows @ np.linalg.lstsq(rows, targets)[0]
    error = residual[-1] / np.linalg.norm(residual) / np.sqrt(1 - leverage(x))
    assert output[-1] == pytest.approx((leverage(np.append(x, 0)) - leverage(x)) * error)


def test_canceller_takes_the_gauss_newton_step_of_the_thesis():
    y, length, w = thesis_signal(15)[1][:900], 500, 2 * np.pi * 0.25 / RATE
    residual = HarmonicCanceller(RATE, f0_hz=0.25, f0_every_s=None).process(y)
    x, orders = np.array([1, 1, 1, 0, 0, 0, 0.0]), np.arange(1, 4)
    for m in range(length - 1, len(y)):
        i = np.arange(m - length + 1, m + 1)
        angles = np.outer(i, orders) * w + x[3:6]
        jacobian = np.column_stack([-np.cos(angles), x[:3] * np.sin(angles), -np.ones(length)])
        x -= np.linalg.solve(jacobian.T @ jacobian, jacobian.T @ (y[i] - np.cos(angles) @ x[:3] - x[6]))
        if m > 600:  # the two start from different guesses
            assert residual[m] == pytest.approx(y[m] - np.cos(m * orders * w + x[3:6]) @ x[:3] - x[6], abs=1e-9)


@pytest.mark.parametrize("breaths", [12, 15, 20, 25, 30, 40])
def test_canceller_recovers_the_heart_of_the_thesis_signal(breaths):
    heart, total = thesis_signal(breaths, heart_bpm=70 if breaths < 40 else 100)
    canceller = HarmonicCanceller(RATE, window_s=6)
    residual, heart = canceller.process(total)[3000:], heart[3000:] - heart.mean()
    assert canceller.f0_hz * 60 == pytest.approx(breaths, rel=0.02)
    assert 10 * np.log10(np.sum(heart**2) / np.sum((heart - residual) ** 2)) > 4


def test_canceller_holds_the_old_fit_over_an_update():
    total = thesis_signal(20)[1]
    options = ({"f0_every_s": None}, {"hold_s": 0.1}, {"hold_s": 0})
    fixed, held, abrupt = (HarmonicCanceller(RATE, f0_hz=0.3, **option).process(total) for option in options)
    assert abs(held[1000] - fixed[1000]) < 0.2 * abs(abrupt[1000] - fixed[1000])
    assert held[1010:1200] == pytest.approx(abrupt[1010:1200])


def test_no_fundamental_without_a_rhythm():
    assert fundamental_hz(np.zeros(2000), RATE) is None
    assert fundamental_hz(np.arange(2000.0), RATE) is None


@pytest.mark.parametrize("stage", [RlsDetector, LatticeDetector, HarmonicCanceller])
@pytest.mark.parametrize("level", [0.0, 5.0])
def test_a_long_flat_input_does_no_lasting_harm(stage, level):
    total = thesis_signal(15, seconds=60)[1] + np.random.default_rng(0).normal(0, 0.01, 6000)
    worn = stage(RATE)
    assert np.isfinite(worn.process(np.full(60_000, level))).all()
    assert worn.process(total)[-1000:] == pytest.approx(stage(RATE).process(total)[-1000:], abs=1e-6)


def test_centre_clipping_keeps_what_is_beyond_the_margin():
    assert centre_clip(np.array([-0.3, -0.08, 0.0, 0.08, 0.09]), 0.4 * 0.2).tolist() == [-0.3, 0, 0, 0, 0.09]


def test_peak_picker_skips_low_and_close_peaks():
    lags = [0, 20, 50, 75, 100, 115, 130, 165, 200, 250]
    acf = np.interp(np.arange(251), lags, [1, 0, 0.2, 0, 0.8, 0, 0.7, 0, 0.6, 0])
    assert pick_peaks(acf, min_distance=40) == [0, 100, 200]


@pytest.mark.parametrize("picker", [ThresholdPicker, SearchRangePicker])
def test_pickers_find_impulses(picker):
    beats = np.cumsum([80, 85, 78, 90, 82, 88])
    detector = np.random.default_rng(0).uniform(0.005, 0.01, 520)
    detector[beats] = [1, -1, 1, 1, -1, 1]
    assert picker(RATE).process(np.append(detector, np.zeros(50))) == pytest.approx(beats / RATE)


@pytest.mark.parametrize("method", ["acf", "harmonic-rls", "lattice"])
def test_methods_read_the_thesis_signal(method):
    total = thesis_signal(12, seconds=60)[1]
    events = play(Stream("displacement", RATE), total, f"pipeline.method={method}")
    rates = values(events, "heart_rate", 30)
    assert np.isfinite(rates).mean() > 0.8
    assert np.nanmax(np.abs(rates - 67)) < 2
    assert {event.method for event in of(events, "heart_rate")} == {method}


@pytest.mark.parametrize("method", ["acf", "harmonic-rls", "lattice"])
def test_presence_gates_the_methods(method):
    assert np.isnan(values(scene(30, absences="0-99").play(f"pipeline.method={method}"), "heart_rate")).all()
