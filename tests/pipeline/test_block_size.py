"""However a signal is cut into blocks, every stage gives the same output."""

import functools
from itertools import pairwise

import numpy as np
import pytest
from helpers import scene
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.signal import sosfilt

from vitalradar import Pipeline, Stream, load_settings
from vitalradar.pipeline.chest.motion import FrontEnd, Motion
from vitalradar.pipeline.detection.breath.chest import Chest
from vitalradar.pipeline.detection.heart.gate import BEATING_FOR_S
from vitalradar.pipeline.detection.heart.tracker import HeartTracker
from vitalradar.pipeline.detection.heart.views import Viewer
from vitalradar.pipeline.detection.heart.weights import load_model
from vitalradar.pipeline.detection.readings import Setup
from vitalradar.pipeline.methods.first_order import FirstOrderDetector
from vitalradar.pipeline.methods.pickers import SearchRangePicker, ThresholdPicker
from vitalradar.pipeline.methods.registry import METHODS
from vitalradar.pipeline.stages import filters
from vitalradar.pipeline.stages.canceller import BreathingRemover
from vitalradar.stages import Demodulator, HarmonicCanceller, LatticeDetector, RlsDetector

RATE, SECONDS = 130.0, 18
COUNT = int(RATE * SECONDS)
IQ = scene(SECONDS, "quadrature", RATE)
POSITION = scene(SECONDS, "displacement", RATE, noise_mm=0.0005).rows[:, 0] - 800
MOTION = FrontEnd(IQ.stream).process(IQ.rows)
SPIKES = np.where(np.arange(COUNT) % 111 == 50, 1, 1e-3)

# Repeated places make empty blocks.
cuts = st.lists(st.integers(0, COUNT), max_size=12).map(sorted)
SINGLES = [0, 0, *range(1, 300), *range(1200, 1400)]


def pieces(signal, places):
    spans = [slice(start, stop) for start, stop in pairwise([0, *places, COUNT])]
    if isinstance(signal, Motion):
        return [Motion(*(column[span] for column in signal)) for span in spans]
    return [signal[span] for span in spans]


STAGES = {
    "filter": (lambda: filters.Filter(filters.butterworth(RATE, 1, 9), settled=True), IQ.rows),
    "moving mean": (lambda: filters.MovingMean(RATE, 0.3), IQ.rows),
    "difference": (filters.Difference, POSITION),
    "decimator": (lambda: filters.Decimator(RATE, 17), IQ.rows),
    "regridder": (lambda: filters.Regridder(RATE, 100), IQ.rows),
    "demodulator": (lambda: Demodulator(RATE), IQ.rows @ [1, 1j]),
    "front end": (lambda: FrontEnd(IQ.stream), IQ.rows),
    "canceller": (lambda: HarmonicCanceller(RATE), POSITION),
    "breathing remover": (lambda: BreathingRemover(RATE), MOTION.step),
    "adaptive canceller": (lambda: HarmonicCanceller(RATE, adaptive_window=True, f0_on_surge=True), POSITION),
    "first order": (lambda: FirstOrderDetector(RATE), POSITION),
    "rls": (lambda: RlsDetector(RATE), POSITION),
    "lattice": (lambda: LatticeDetector(RATE, order=2), POSITION),
    "threshold picker": (lambda: ThresholdPicker(RATE), SPIKES),
    "range picker": (lambda: SearchRangePicker(RATE), SPIKES),
    "filter bank": (lambda: filters.FilterBank([filters.butterworth(RATE, 1, 9, n) for n in (1, 4)]), IQ.rows),
}


@pytest.mark.parametrize("name", STAGES)
@given(cuts)
@example(SINGLES)
@settings(max_examples=10)
def test_streaming_stages(name, places):
    build, signal = STAGES[name]

    def run(places):
        stage = build()
        outputs = [stage.process(piece) for piece in pieces(signal, places)]
        return np.column_stack(Motion.join(outputs)) if name == "front end" else np.concatenate(outputs)

    whole = run([])
    assert np.nanstd(whole) > 0
    np.testing.assert_allclose(run(places), whole, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("rate_hz", [RATE, 37.3])
@given(cuts)
@example(SINGLES)
@settings(max_examples=5)
def test_the_heart_s_views(rate_hz, places):
    """Training gives them a minute at once. In that, I and Q may draw an arc for a part of the time."""
    cloud, iq = np.arange(COUNT) // 500 % 2 == 1, IQ.rows @ [1, 1j] - (2200 + 1850j)
    motion = MOTION._replace(cloud=cloud, raw_step=np.where(cloud, MOTION.echo_shift, MOTION.step))
    motion = motion._replace(parts=np.outer(iq, [1, 0.3j]))

    def run(places):
        viewer = Viewer(rate_hz)
        seconds = [views for piece in pieces(motion, places) for views in viewer.seconds(piece)]
        return np.array([np.hstack([views.chest, views.parts]) for views in seconds])

    whole = run([])
    assert len(whole) == int((COUNT + 0.99) / rate_hz)
    np.testing.assert_allclose(run(places), whole, atol=1e-4)


def test_a_filter_bank_equals_its_single_filters():
    bank, iq = [filters.butterworth(RATE, 1, 9, order) for order in (1, 4)], IQ.rows @ [1, 1j]
    singly = np.column_stack([sosfilt(sections, iq) for sections in bank])
    np.testing.assert_allclose(filters.FilterBank(bank).process(iq), singly, atol=1e-8)
    np.testing.assert_allclose(filters.Filter(bank[1]).process(singly), sosfilt(bank[1], singly, axis=0), atol=1e-8)


ESTIMATORS = {"fused": HeartTracker}
PAPERS = [name for name, entry in METHODS.items() if entry.home and not entry.needs_frames]


@pytest.mark.parametrize("name", [*ESTIMATORS, *PAPERS])
@given(cuts)
@example(SINGLES)
@settings(max_examples=5)
def test_estimators(name, places):
    # Will's band cannot cope with this patient's breathing, and the canceller needs time to find f0.
    position = scene(2 * SECONDS, rate_hz=RATE, pauses="0-99" * (name == "acf")).rows[:, 0]
    lead_in, motion = map(Motion.of_displacement, np.split(np.diff(position, prepend=position[0]), 2))

    def run(places):
        paper = name in PAPERS
        setup = Setup(RATE, Stream("displacement", RATE), load_settings())
        stage = METHODS[name].build(setup) if paper else ESTIMATORS[name](RATE, load_model().weights)
        for piece in pieces(lead_in, places) + pieces(motion, places):
            stage.push(piece, None) if paper else stage.push(piece)
        return (stage.read()[0] if paper else [stage.read() for _ in range(BEATING_FOR_S)][-1]).per_minute

    assert run([]) is not None
    assert run(places) == pytest.approx(run([]), rel=1e-4)


@given(cuts)
def test_the_chest(places):
    def run(places):
        chest = Chest(RATE)
        for piece in pieces(MOTION, places):
            chest.push(piece)
        return chest.velocities()[:, 0]

    assert np.std(run([])) > 0
    np.testing.assert_allclose(run(places), run([]), atol=1e-9)


@functools.cache
def pipeline_events(kind, method, places):
    """Covers movement, presence, alerts and the other stages that are only ever fed whole seconds."""
    whole = scene(SECONDS, kind, RATE, movements="15-17" * (method == "fused"))
    whole.rows[[700, 701]] = whole.rows[-40 : -10 if method == "fused" else -39] = np.nan
    pipeline = Pipeline(whole.stream, load_settings(None, [f"pipeline.method={method}"]))
    return [event for piece in pieces(whole.rows, places) for event in pipeline.process(piece)]


@pytest.mark.parametrize(
    ("kind", "method"), [("quadrature", "fused"), ("frames", "fused"), ("frames", "pca"), ("frames", "music")]
)
@given(cuts)
@example([700, 701, 702, *SINGLES[-200:]])
@settings(max_examples=4)
def test_the_pipeline_gives_identical_events(kind, method, places):
    whole = pipeline_events(kind, method, ())
    assert any(getattr(event, "value", None) for event in whole)
    assert pipeline_events(kind, method, tuple(places)) == whole
