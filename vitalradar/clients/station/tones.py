"""The tones of the page and of the speaker, in the rhythms of ward monitors."""

from __future__ import annotations

import io
import math
import wave
from array import array
from functools import cache
from typing import NamedTuple

RATE_HZ = 16_000
EDGE_S = 0.02
# Overtones carry through a door and a small loudspeaker, and reach ears that have lost some pitches.
OVERTONES = (1, 0.7, 0.6, 0.4, 0.3)
FIVE_S = (0, 0.22, 0.44, 0.88, 1.1)


class Tone(NamedTuple):
    hz: int
    volume: float
    pulse_s: float
    starts_s: tuple[float, ...]
    every_s: int


TONES = {
    "high": Tone(880, 0.9, 0.14, (*FIVE_S, *(at_s + 1.9 for at_s in FIVE_S)), 6),
    "medium": Tone(554, 0.6, 0.22, (0, 0.4, 0.8), 8),
}


@cache
def wav(priority: str) -> bytes:
    """The pulses and the silence up to the next ones."""
    tone = TONES[priority]
    pulse = [
        min(1, min(t, tone.pulse_s - t) / EDGE_S)
        * sum(gain * math.sin(2 * math.pi * n * tone.hz * t) for n, gain in enumerate(OVERTONES, 1))
        for t in (n / RATE_HZ for n in range(round(tone.pulse_s * RATE_HZ)))
    ]
    scale = 32_767 * tone.volume / max(map(abs, pulse))
    samples = array("h", bytes(2 * tone.every_s * RATE_HZ))
    for first in (round(at_s * RATE_HZ) for at_s in tone.starts_s):
        samples[first : first + len(pulse)] = array("h", (round(scale * value) for value in pulse))
    return _as_wav(samples)


def silence() -> bytes:
    """Of no length, to try the sound card with."""
    return _as_wav(array("h"))


def _as_wav(samples: array[int]) -> bytes:
    with wave.open(file := io.BytesIO(), "wb") as writer:
        writer.setparams((1, 2, RATE_HZ, len(samples), "NONE", ""))
        writer.writeframes(samples.tobytes())
    return file.getvalue()
