import numpy as np
import pytest
from helpers import of, scene
from scipy import signal

from vitalradar import Stream
from vitalradar.pipeline.chest.ellipse import fit_ellipse
from vitalradar.pipeline.chest.motion import FrontEnd
from vitalradar.samples import mm_per_rad
from vitalradar.stages import Demodulator, sixport_to_iq

MM_PER_RAD = 0.99403  # a quarter of the wavelength at 24 GHz, over pi


def receiver(phase, noise=0.0, gain=1.2, skew=0.15):
    clean = 900 + 500 * np.cos(phase) + 1j * (-300 + 500 * gain * np.sin(phase + skew))
    return clean + np.random.default_rng(0).normal(0, noise, (len(phase), 2)) @ [1, 1j]


def displacement_mm(iq, rate_hz=200):
    motion = FrontEnd(Stream("quadrature", rate_hz, carrier_hz=24e9)).process(np.column_stack([iq.real, iq.imag]))
    return mm_per_rad(24e9) * np.cumsum(motion.true_step[10 * rate_hz :])


def test_sixport_voltages_give_the_phase_between_the_waves():
    phase = np.linspace(-3, 3, 50)
    p1, p2 = 1.0, 0.4 * np.exp(-1j * phase)
    outputs = np.array([p1 + 1j * p2, 1j * p1 + p2, 1j * p1 + 1j * p2, p1 - p2]) / 2
    assert np.angle(sixport_to_iq(np.abs(outputs.T) ** 2)) == pytest.approx(phase)


def test_the_fit_removes_offset_and_imbalance():
    phase = np.linspace(0, 4, 300)
    ellipse = fit_ellipse(receiver(phase))
    assert ellipse.centre == pytest.approx(900 - 300j)
    assert np.ptp(np.unwrap(np.angle(ellipse.centred(receiver(phase)))) - phase) < 1e-9


def test_noise_and_a_point_are_no_arc():
    assert not fit_ellipse(receiver(np.zeros(500), noise=2)).is_arc
    assert fit_ellipse(receiver(np.zeros(500))) is None


@pytest.mark.parametrize(("depth_mm", "drift", "tolerance"), [(6, 0, 0.005), (6, 1.0, 0.03), (0.8, 0, 0.05)])
def test_displacement_in_millimetres(depth_mm, drift, tolerance):
    t = np.arange(200 * 60) / 200
    mm = depth_mm / 2 * np.sin(2 * np.pi * t / 4)
    iq = receiver(mm / MM_PER_RAD, 0.5, *((1.2, 0.15) if depth_mm > 1 else (1, 0))) + drift * t
    error = signal.detrend(displacement_mm(iq) - mm[2000:])
    assert error.std() < tolerance * depth_mm


@pytest.mark.parametrize(("glitch", "samples"), [(1e3 - 9e4j, 30), (6e4 - 2e6j, 20), (-3e7 + 1e8j, 10)])
def test_the_arc_that_a_glitch_draws_is_given_up(glitch, samples):
    iq = receiver(2 * np.sin(2 * np.pi * np.arange(40 * 50) / 160), 0.5)
    iq[1228 : 1228 + samples] += glitch
    demodulator = Demodulator(40)
    demodulator.process(iq)
    assert demodulator.ellipse.radius == pytest.approx(550, rel=0.1)


def test_an_arc_too_short_for_its_centre_still_gives_the_shape():
    t = np.arange(200 * 40) / 200
    mm = 0.04 * np.sin(2 * np.pi * t / 4)
    iq = receiver(mm, noise=0.5)
    step = FrontEnd(Stream("quadrature", 200)).process(np.column_stack([iq.real, iq.imag])).step
    assert abs(np.corrcoef(signal.detrend(np.cumsum(step[1000:])), mm[1000:])[0, 1]) > 0.98


def test_ac_coupled_iq_gives_a_heart_rate():
    coupled = scene(40, "quadrature", 500.0)
    coupled.rows = signal.sosfilt(
        signal.butter(1, 3, "highpass", fs=500, output="sos"), coupled.rows - coupled.rows[0], axis=0
    )
    assert FrontEnd(coupled.stream).process(coupled.rows).cloud.mean() > 0.9
    heart = coupled.figures()["heart_rate"]
    assert heart["coverage"] > 0.9
    assert heart["mae"] < 1


@pytest.mark.parametrize(
    ("kind", "rate_hz"),
    [
        ("quadrature", 10),
        ("displacement", 17),
        ("quadrature", 101),
        ("sixport", 1953.125),
        ("quadrature", 4000),
        ("frames", 40),
    ],
)
def test_every_kind_and_rate(kind, rate_hz):
    result = scene(45, kind, float(rate_hz)).figures()
    for name in ("heart_rate", "breath_rate"):
        assert result[name]["coverage"] > 0.9
        assert result[name]["mae"] < 0.6


def test_frames_give_the_range():
    assert of(scene(15, "frames", 40.0).play(), "heart_rate")[-1].range_m == pytest.approx(1.2, abs=0.05)


def test_a_real_offset_ellipse_is_found(shared):
    iq = np.loadtxt(shared / "data/native/dc-coupled-iq.csv", delimiter=",", skiprows=1)
    assert FrontEnd(Stream("quadrature", 1953.125)).process(iq).cloud.mean() < 0.15
