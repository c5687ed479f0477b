"""Reads a sound card's recording, and brings it down from the audio rate."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from vitalradar.drivers.recording.table import CHUNK_VALUES, MAX_CHANNELS, Table, as_damage, warn_once
from vitalradar.errors import InputError
from vitalradar.samples import Array

MAGICS = (b"RIFF", b"RIFX", b"RF64", b"fLaC")
AUDIO_FROM_HZ, MAX_AUDIO_HZ, LEAST_RATE_HZ = 2000, 400_000, 400
SPAN = 9  # of the filter, in samples that come out
MAX_CHUNKS, LONGEST = 100, 0xFFFF_FFFF


def read_wav(path: Path, given_hz: float | None) -> Table:
    import soundfile

    with as_damage():
        sound = soundfile.SoundFile(_with_true_length(path))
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


class _Patched(io.FileIO):
    """Reads as if those four bytes stood at that place."""

    def __init__(self, path: Path, place: int, value: bytes) -> None:
        super().__init__(path)
        self._patch = dict(enumerate(value, place))

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer)
        for place, byte in self._patch.items():
            if start <= place < start + count:
                buffer[place - start : place - start + 1] = bytes([byte])
        return count


def _with_true_length(path: Path) -> Path | _Patched:
    """A recorder writes the length of its samples last, so after a crash that is zero or too short."""
    with path.open("rb") as file:
        if not (order := {b"RIFF": "<", b"RIFX": ">"}.get(file.read(12)[:4])):
            return path
        for _ in range(MAX_CHUNKS):
            if len(head := file.read(8)) < 8:
                return path
            (stated,), start = struct.unpack(order + "I", head[4:]), file.tell()
            file.seek(stated + stated % 2, io.SEEK_CUR)
            if head[:4] == b"data":
                break
        present, after = path.stat().st_size - start, file.read(8)
    is_chunk = len(after) < 8 or (after[:3].isalnum() and struct.unpack(order + "I", after[4:])[0] <= present - stated)
    if present < stated < LONGEST // 2 - 0x1000:  # a longer one only says that the length was unknown
        warn_once(path, f"the sound was cut short, and holds {present / stated:.0%} of what its header states")
    if is_chunk:
        return path
    warn_once(path, "the sound's header was never finished, so it is read to the end of the file")
    return _Patched(path, start - 4, struct.pack(order + "I", min(present, LONGEST)))


def _decimated(blocks: Iterator[Array], factor: int) -> Iterator[Array]:
    taps, rest = signal.firwin(SPAN * factor, 0.6 / factor).reshape(SPAN, factor), None
    for block in blocks:
        groups = block[: len(block) // factor * factor].reshape(-1, factor, block.shape[1])
        parts = np.einsum("tf,gfc->gtc", taps, groups, optimize=True)
        parts = np.concatenate([np.repeat(parts[:1], SPAN // 2, axis=0) if rest is None else rest, parts])
        count, rest = max(0, len(parts) - SPAN + 1), parts[-(SPAN - 1) :]
        yield np.sum([parts[tap : tap + count, tap] for tap in range(SPAN)], axis=0)
