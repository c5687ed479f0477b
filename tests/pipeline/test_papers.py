"""Each published stage against an answer that is worked out in another way."""

import numpy as np
import pytest
from helpers import claims, of, play, reasons, scene, values
from scipy import signal

from vitalradar import InputError, Stream
from vitalradar.pipeline.methods.fir_acf import first_peak, separating_taps
from vitalradar.pipeline.methods.first_order import FirstOrderDetector
from vitalradar.pipeline.methods.mean_tracking import tracked_mean
from vitalradar.pipeline.methods.music import music_rates_hz
from vitalradar.pipeline.methods.pca import class_centres_hz
from vitalradar.pipeline.methods.pickers import SearchRangePicker, ThresholdPicker
from vitalradar.pipeline.methods.registry import METHODS
from vitalradar.pipeline.methods.wavelet import SCALES_S, morlet_filter, scale_gains
from vitalradar.pipeline.stages.canceller import fundamental_hz
from vitalradar.settings import FirAcf, Wavelet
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


def test_closed_form_is_the_least_squares_fit_of_each_window():
    y = thesis_signal(15)[1][:700]
    residual = HarmonicCanceller(RATE, f0_every_s=None, closed_form=True).process(y)
    for m in (499, 600, 699):
        angles = np.outer(np.arange(m - 499, m + 1), np.arange(-3, 4)) * 2 * np.pi * 0.25 / RATE
        basis = np.exp(1j * angles)  # appendix E's complex form
        assert residual[m] == pytest.approx(y[m] - (basis[-1] @ np.linalg.lstsq(basis, y[m - 499 : m + 1])[0]).real)


def test_a_surge_of_the_residual_updates_f0_and_shortens_the_window():
    total = np.concatenate([thesis_signal(breaths, seconds=60)[1] for breaths in (12, 27)])
    canceller = HarmonicCanceller(RATE, window_s=6, adaptive_window=True, f0_on_surge=True)
    states = []
    for second in np.split(total, 120):
        canceller.process(second)
        states.append((60 * canceller.f0_hz, canceller.window_s))
    f0, window_s = np.transpose(states)
    assert len(set(f0[45:60])) == 1  # left alone while it fits
    assert (f0[59], f0[-1]) == pytest.approx((12, 27), rel=0.02)
    assert (window_s[59], window_s[60:64].min(), window_s[-1]) == (6, 3, 6)


def test_first_order_predictor_against_direct_sums():
    x, detector = autoregressive(600), FirstOrderDetector(128)
    output, q = detector.process(x), detector.forgetting

    def error_and_surprise(n):
        weights = (1 - q) / q * q ** np.arange(n)[::-1]
        power, product = weights @ x[1 : n + 1] ** 2, weights @ (x[1 : n + 1] * x[:n])
        error = x[n] - product / power * x[n - 1]
        return error, error**2 / ((1 - (product / power) ** 2) * power)

    error, surprise = error_and_surprise(599)
    assert output[599] == pytest.approx(-(surprise - error_and_surprise(598)[1]) / 2 * error, rel=1e-4)


def test_the_fir_filter_is_that_of_the_thesis():
    taps = separating_taps(RATE, FirAcf())
    gains = np.abs(signal.freqz(taps, worN=[0.25, 0.65, 1.2, 25], fs=RATE)[1])
    assert len(taps) == 421
    assert gains == pytest.approx([0, 0.5, 1, 0], abs=0.03)


@pytest.mark.parametrize("period", [33, 60, 100, 170, 230])
def test_hooke_jeeves_finds_the_first_peak(period):
    lags = np.arange(500)
    assert first_peak(np.cos(2 * np.pi * lags / period), 100, 12) == period


@pytest.mark.parametrize(("mean", "tolerance"), [("ellipse", 0.02), ("average", 0.4)])
def test_mean_tracking_with_a_window_shorter_than_a_breath(mean, tolerance):
    t = np.arange(600) / 20
    tracked = tracked_mean(3 + np.cos(2 * np.pi * t / 5.5), 20, Wavelet(mean=mean))
    assert tolerance / 10 * (mean == "average") <= np.abs(tracked - 3).max() < tolerance


def test_the_morlet_filter_is_the_transform_and_its_inverse():
    t = np.arange(2400) / 20
    x = sum(np.cos(2 * np.pi * hz * t) for hz in (0.3, 0.6, 0.9, 1.4))
    gains, rebuilt, whole = scale_gains(0.3, 0.1), 0, 0
    for scale, gain in zip(SCALES_S, gains, strict=True):
        u = np.arange(-600, 601) / 20 / scale
        wavelet = np.exp(6j * u - u * u / (2 * 5)) / scale  # eq. 4.8 in time, with β = 5
        coefficients = signal.fftconvolve(x, wavelet, "same")
        rebuilt += gain * signal.fftconvolve(coefficients, wavelet, "same").real
        whole += np.abs(wavelet @ np.exp(-2j * np.pi * 1.4 * u * scale)) ** 2 / 2
    filtered = morlet_filter(x, 20, gains, 5)[800:1600]
    assert filtered == pytest.approx((rebuilt / whole)[800:1600], abs=0.01)
    assert filtered == pytest.approx(np.cos(2 * np.pi * 1.4 * t[800:1600]), abs=0.25)


def test_music_resolves_two_rates_that_one_spectrum_cannot():
    t, random = np.arange(360) / 12, np.random.default_rng(0)
    bins = np.sin(2 * np.pi * np.outer(t, [0.25, 0.275])) @ random.normal(size=(2, 6)) + random.normal(
        0, 0.02, (360, 6)
    )
    assert sorted(music_rates_hz(bins, 12, 2, 0.5)) == pytest.approx([0.25, 0.275], abs=0.004)


def test_the_classes_are_those_of_the_paper():
    assert class_centres_hz(26, 0.6) == pytest.approx([0.5, 1.1, 1.7, 2.3, 2.9])
    assert class_centres_hz(40, 0.5) == pytest.approx([0.5, 1, 1.5, 2, 2.5, 3])


@pytest.mark.parametrize(
    "settings",
    [
        "acf",
        "fir-acf",
        "harmonic-rls",
        "harmonic-rls canceller.fit=morgan-zierdt",
        "harmonic-rls canceller.f0_update=residual canceller.adaptive_window=true",
        "lattice",
        "lattice lattice.predictor=first-order",
        "lattice lattice.predictor=regression",
        "fft",
        "wavelet",
        "wavelet wavelet.mean=average",
    ],
)
def test_methods_read_the_thesis_signal(settings):
    method, *options = settings.split()
    total = thesis_signal(12, seconds=50)[1]
    events = play(Stream("displacement", RATE), total, *(f"pipeline.{s}" for s in [f"method={method}", *options]))
    rates = values(events, "heart_rate", 30)
    assert np.isfinite(rates).mean() > 0.8
    assert np.nanmax(np.abs(rates - 67)) < 2
    assert {event.method for event in of(events, "heart_rate")} == {method}


@pytest.mark.parametrize("method", ["wavelet", "music", "pca"])
def test_methods_give_each_of_two_people_their_own_breathing(method):
    two = scene(40, "frames", 25.0, breath_rate=12, others="1.9:90:19")
    events = two.play(f"pipeline.method={method}", "subjects.max=2")
    last = {round(event.range_m, 1): event.value for event in of(events, "breath_rate", 40)}
    assert last == pytest.approx({1.2: 12, 1.9: 19}, abs=1)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "fused"])
def test_presence_and_movement_gate_the_methods(method):
    events = scene(62, "frames", 20.0, absences="0-27", movements="52-62").play(f"pipeline.method={method}")
    assert all(33 < event.t < 54 for event in claims(events))
    assert reasons(events, "heart_rate", 55, 60) == {"moving"}


@pytest.mark.parametrize(
    ("method", "stream", "why"),
    [("music", Stream("quadrature", 500), "needs frames"), ("acf", Stream("frames", 2), "10 samples a second")],
)
def test_a_method_that_cannot_serve_says_so_at_start(method, stream, why):
    with pytest.raises(InputError, match=f"{why}.*Choose from: fused"):
        play(stream, [], f"pipeline.method={method}")
