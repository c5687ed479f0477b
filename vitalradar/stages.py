"""The single stages that are public. docs/python.md describes them."""

from vitalradar.pipeline.chest.demodulator import Demodulator, sixport_to_iq
from vitalradar.pipeline.stages.canceller import HarmonicCanceller
from vitalradar.pipeline.stages.clipping import Autocorrelation, centre_clip, pick_peaks
from vitalradar.pipeline.stages.filters import BandPass
from vitalradar.pipeline.stages.lattice import LatticeDetector
from vitalradar.pipeline.stages.rls import RlsDetector

__all__ = [
    "Autocorrelation",
    "BandPass",
    "Demodulator",
    "HarmonicCanceller",
    "LatticeDetector",
    "RlsDetector",
    "centre_clip",
    "pick_peaks",
    "sixport_to_iq",
]
