"""Reads a sound card's recording, and brings it down from the audio rate."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from vitalradar.drivers.recording.table import MAX_CHANNELS, Table, as_damage, warn_once
from vitalradar.errors import InputError
from vitalradar.samples import Array

MAGICS = (b"RIFF", b"RIFX", b"RF64", b"fLaC")
AUDIO_FROM_HZ, MAX_AUDIO_HZ, RESAMPLED_HZ = 2000, 400_000, 400
BLOCK_FRAMES, RINGING_SAMPLES = 1 << 14, 60
MAX_CHUNKS, LONGEST = 100, 0xFFFF_FFFF


def read_wav(path: Path, given_hz: float | None) -> Table:
    import soundfile  # it needs a library of the system

    with as_damage():
        sound = soundfile.SoundFile(_with_true_length(path))
    audio_hz = sound.samplerate
    if sound.channels > MAX_CHANNELS or audio_hz > MAX_AUDIO_HZ:
        raise InputError(f"it has {sound.channels} channels at {audio_hz} Hz. Export the radar's alone, at 48 kHz.")
    blocks = sound.blocks(BLOCK_FRAMES, always_2d=True)
    form = f"sound at {audio_hz} Hz"
    table = Table(form, [""] * sound.channels, blocks, lambda: sound.tell() / max(sound.frames, 1), audio_hz)
    if audio_hz > AUDIO_FROM_HZ:
        if given_hz and given_hz != audio_hz:
            raise InputError(f"it states its own rate, {audio_hz} Hz. Leave out --rate.")
        table.chunks, table.rate_hz, table.resampled = _resampled(sound, blocks), RESAMPLED_HZ, True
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


def _resampled(sound: Any, blocks: Iterator[Array]) -> Iterator[Array]:
    """soxr takes silence to lie beyond both ends, and rings there. So the start is held, and the very end left out."""
    stream = soxr.ResampleStream(sound.samplerate, RESAMPLED_HZ, sound.channels, "float64", "MQ")
    given = -RESAMPLED_HZ
    for n, block in enumerate(blocks):
        is_last = sound.tell() == sound.frames
        rows = stream.resample_chunk(block if n else np.pad(block, ((sound.samplerate, 0), (0, 0)), "edge"), is_last)
        yield rows[max(0, -given) : -RINGING_SAMPLES if is_last else None]
        given += len(rows)
