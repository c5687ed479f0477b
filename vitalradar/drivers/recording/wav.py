"""Reads a sound card's recording, and brings it down from the audio rate."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

from vitalradar.drivers.recording.table import CHUNK_VALUES, MAX_CHANNELS, Table, as_damage
from vitalradar.errors import InputError
from vitalradar.samples import Array

MAGICS = (b"RIFF", b"RIFX", b"RF64", b"fLaC")
AUDIO_FROM_HZ, MAX_AUDIO_HZ, LEAST_RATE_HZ = 2000, 400_000, 400
SPAN = 9  # of the filter, in samples that come out


def read_wav(path: Path, given_hz: float | None) -> Table:
    import soundfile

    with as_damage():
        sound = soundfile.SoundFile(path)
    audio_hz, factor = sound.samplerate, 1
    if sound.channels > MAX_CHANNELS or audio_hz > MAX_AUDIO_HZ:
        raise InputError(f"it has {sound.channels} channels at {audio_hz} Hz. Export the radar's alone, at 48 kHz.")
    if audio_hz > AUDIO_FROM_HZ:
        if given_hz and given_hz != audio_hz:
            raise InputError(f"it states its own rate, {audio_hz} Hz. Leave out --rate.")
        most = audio_hz // LEAST_RATE_HZ
        factor = next((factor for factor in range(most, most // 2, -1) if audio_hz % factor == 0), most)
    blocks = sound.blocks(CHUNK_VALUES // sound.channels // factor * factor, always_2d=True)
    chunks = _decimated(blocks, factor) if factor > 1 else blocks
    form = f"sound at {audio_hz} Hz"
    table = Table(form, [""] * sound.channels, chunks, lambda: sound.tell() / max(sound.frames, 1), audio_hz / factor)
    table.resampled = factor > 1
    return table


def _decimated(blocks: Iterator[Array], factor: int) -> Iterator[Array]:
    taps, rest = signal.firwin(SPAN * factor, 0.6 / factor).reshape(SPAN, factor), None
    for block in blocks:
        groups = block[: len(block) // factor * factor].reshape(-1, factor, block.shape[1])
        parts = np.einsum("tf,gfc->gtc", taps, groups, optimize=True)
        parts = np.concatenate([np.repeat(parts[:1], SPAN // 2, axis=0) if rest is None else rest, parts])
        count, rest = max(0, len(parts) - SPAN + 1), parts[-(SPAN - 1) :]
        yield np.sum([parts[tap : tap + count, tap] for tap in range(SPAN)], axis=0)
