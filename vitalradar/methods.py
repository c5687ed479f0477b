"""What an outside method needs. docs/python.md describes it."""

from vitalradar.pipeline.chest.motion import Motion
from vitalradar.pipeline.detection.readings import Frames, Setup
from vitalradar.pipeline.methods.outside import STARTING, WEAK, Reading

__all__ = ["STARTING", "WEAK", "Frames", "Motion", "Reading", "Setup"]
