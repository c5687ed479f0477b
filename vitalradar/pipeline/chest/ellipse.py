"""Fits the curve that a moving target draws in the I/Q plane."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vitalradar.pipeline.stages.numerics import TINY, quantile, spread_of, steps_of
from vitalradar.samples import Array

# A round cloud of noise lies 1.5 times closer to its best circle than to its best line.
MIN_BEND = 3.0
# An ellipse has two more unknowns than a circle, and a shorter arc cannot pin them down.
MIN_ELLIPSE_ARC_RAD = 2.0
# 1/3 is an axis ratio of 2, which no working I/Q receiver exceeds.
MAX_IMBALANCE = 1 / 3
# A straight line is treated as a circle this many times larger than the points' spread.
MAX_RADIUS_IN_SPREADS = 1e3
GLITCH_IN_SPREADS = 5.0


@dataclass(frozen=True)
class Ellipse:
    """The points z for which |w + imbalance·conj(w)| = radius, with w = z − centre."""

    centre: complex
    radius: float
    imbalance: complex = 0j
    misfit: float = 0.0  # RMS distance of the fitted points from the curve
    wobble: float = 0.0  # the part of that which is not noise, as a share of their spread
    thin: bool = False  # the points follow a curve or a line, and are no cloud
    is_arc: bool = False  # they bend enough to show the centre, so phase has a meaning

    def centred(self, points: Array) -> Array:
        """The points with offset and imbalance removed."""
        return _balanced(points - self.centre, self.imbalance)

    def distance(self, points: Array) -> float:
        return float(np.sqrt(np.mean((np.abs(self.centred(points)) - self.radius) ** 2)))


def fit_ellipse(points: Array, imbalance: complex = 0j) -> Ellipse | None:
    """The best curve through complex points, or None if they are all alike.

    A short arc keeps the given `imbalance`, which belongs to the receiver and changes slowly.
    """
    away = np.abs(points - points.sum() / len(points))
    points = points[away <= GLITCH_IN_SPREADS * quantile(away, 0.75)]
    if len(points) < 5 or not spread_of(points) > 1e-12 * np.abs(points[0]):
        return None
    circle = _fit_circle(points, imbalance)
    directions = np.sort(np.angle(circle.centred(points)))
    arc_rad = min(2 * np.pi - steps_of(directions).max(), directions[-1] - directions[0])
    if arc_rad < MIN_ELLIPSE_ARC_RAD or (measured := _fit_imbalance(points)) is None:
        return circle
    ellipse = _fit_circle(points, measured)
    return ellipse if ellipse.is_arc and ellipse.misfit < 0.9 * circle.misfit else circle


def _balanced(points: Array, imbalance: complex) -> Array:
    return points + imbalance * np.conj(points)


def _fit_circle(points: Array, imbalance: complex) -> Ellipse:
    """Taubin's fit, which unlike plain least squares does not shrink the circle of a short arc."""
    mean = points.sum() / len(points)
    balanced = _balanced(points - mean, imbalance)
    spread = math.sqrt(np.vdot(balanced, balanced).real / len(points))
    z = balanced / spread
    terms = np.array([(np.abs(z) ** 2 - 1) / 2, z.real, z.imag])
    moments = terms @ terms.T / len(z)
    curvature, x, y = np.linalg.eigh(moments)[1][:, 0].tolist()
    curvature = math.copysign(max(abs(curvature), 1 / MAX_RADIUS_IN_SPREADS), curvature)
    centre = -complex(x, y) / curvature * spread
    radius = math.hypot(abs(centre), spread)
    offset = (centre - imbalance * centre.conjugate()) / (1 - abs(imbalance) ** 2)
    off = np.abs(balanced - centre) - radius
    misfit = math.sqrt(off @ off / len(off))
    wobble = math.sqrt(max(float(off[1:] @ off[:-1]), 0) / len(off)) / spread
    off_line = spread * math.sqrt(max(1 - abs(complex(z @ z)) / len(z), 0) / 2)  # from their best line
    is_arc = bool(off_line > MIN_BEND * misfit + TINY)
    thin = is_arc or spread > 2 * MIN_BEND * misfit
    return Ellipse(complex(mean + offset), radius, imbalance, misfit, wobble, thin, is_arc)


def _fit_imbalance(points: Array) -> complex | None:
    """Least squares on the conic |z|² + Re(k·conj(z)²) + linear terms = 0."""
    z = (points - points.sum() / len(points)) / spread_of(points)
    terms = np.array([(z * z).real, (z * z).imag, z.real, z.imag, np.ones(len(z))]).T
    solution = np.linalg.lstsq(terms, -(np.abs(z) ** 2), rcond=None)[0]
    k = complex(solution[0], solution[1])
    if abs(k) >= 1:
        return None
    imbalance = complex(k / (1 + np.sqrt(1 - abs(k) ** 2)))
    return imbalance if abs(imbalance) <= MAX_IMBALANCE else None
