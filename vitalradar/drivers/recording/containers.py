"""Any file to a table. Its format is told by its first bytes, and failing that by its name."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from vitalradar.drivers.recording import edf, hdf5, numpy_files, physionet, unpacking, wav
from vitalradar.drivers.recording.arrays import Arrays
from vitalradar.drivers.recording.matlab import read_mat
from vitalradar.drivers.recording.polygraph import Polygraph
from vitalradar.drivers.recording.table import Table, as_damage
from vitalradar.drivers.recording.text import read_text
from vitalradar.drivers.recording.xethru import is_xethru, read_xethru
from vitalradar.errors import InputError
from vitalradar.samples import Array
from vitalradar.settings import Source

TEXTS = (".csv", ".tsv", ".txt", ".usvs", ".jsonl", ".lvm")
ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5")
SUFFIXES = (*TEXTS, *ARRAYS, ".wav", ".edf", ".bdf", ".hea", ".dat", ".mcap", ".gz", ".bz2", ".xz")


def recordings_in(folder: Path) -> list[Path]:
    """A WFDB record counts once, and an export is no recording of its own."""

    def counts(file: Path) -> bool:
        if file.suffix.lower() == ".edf":
            with suppress(InputError, OSError):
                return not edf.is_export(first_bytes(file))
        return file.suffix.lower() in SUFFIXES and (file.suffix != ".dat" or not file.with_suffix(".hea").exists())

    return [file for file in sorted(folder.rglob("*")) if file.is_file() and counts(file)]


def first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError("it is a folder, a pipe or a device. Name one file.")
    with path.open("rb") as file:
        if magic := file.read(256):
            return magic
    raise InputError("it is empty.")


def inner_suffix(path: Path) -> str:
    return (Path(path.stem) if path.suffix.lower() in unpacking.SUFFIXES else path).suffix.lower()


def array_names(path: Path) -> list[str] | None:
    """None unless the file holds arrays that can be chosen by name."""
    magic, members = first_bytes(path), None
    if magic.startswith(unpacking.ZIP) and inner_suffix(path) == ".npz":
        members = unpacking.unpack(path)
    found = numpy_files.read_npz(members) if members else _arrays(path, inner_suffix(path), magic)
    return found.names if isinstance(found, Arrays) and not found.are_columns else None


def open_polygraph(path: Path) -> Polygraph | None:
    """None unless the file is EDF, BDF or part of a WFDB record."""
    suffix, magic = inner_suffix(path), first_bytes(path)
    if suffix in (".edf", ".bdf") or edf.is_edf(magic):
        with as_damage("EDF"):
            members = unpacking.unpack(path) if unpacking.is_packed(magic) else []
            path = members[0].path if members else path
            return (edf.Export if edf.is_export(first_bytes(path)) else edf.Edf)(path, members)
    annotations = (*physionet.BEAT_ENDINGS, *physionet.BREATH_ENDINGS)
    beside_header = path.with_suffix(".hea").exists() and suffix not in (*TEXTS, *ARRAYS, ".json", ".wav", ".mcap")
    if suffix == ".hea" or beside_header or (suffix in annotations and b"\0" in magic):
        with as_damage("WFDB"):
            return physionet.Record(path)
    return None


def read_table(path: Path, source: Source, columns: int | None = None) -> Table:
    """`columns` is how many the user has named."""
    if polygraph := open_polygraph(path):
        table = polygraph.table(source)
        table.chunks = _guarded(table.chunks, table.form)
        return table
    suffix, magic, members = inner_suffix(path), first_bytes(path), []
    found: Arrays | Table | None = None
    if unpacking.is_packed(magic):
        members = unpacking.unpack(path)
        if magic.startswith(unpacking.ZIP) and members and all(member.name.endswith(".npy") for member in members):
            found = numpy_files.read_npz(members)
        elif len(members) != 1:
            raise InputError(
                f"it is an archive of {len(members)} files, such as a spreadsheet. Unpack it, or save CSV."
            )
        else:
            path, suffix = members[0].path, Path(members[0].name).suffix.lower()
            magic = first_bytes(path)
    found = found or _arrays(path, suffix, magic)
    if isinstance(found, Arrays):
        with as_damage(found.form):
            table = found.table(source)
    elif source.variable:
        raise InputError("--variable and --channel are for MATLAB, .npz, HDF5, EDF and WFDB files. Use --columns.")
    elif source.transpose:
        raise InputError("source.transpose is for files of arrays. Save this one with time running down the rows.")
    elif magic.startswith(wav.MAGICS):
        table = wav.read_wav(path, source.rate)
    else:
        table = found or (read_xethru(path, source) if is_xethru(magic) else read_text(path, suffix, columns, source))
    table.chunks = _guarded(table.chunks, table.form, members)
    return table


def _arrays(path: Path, suffix: str, magic: bytes) -> Arrays | Table | None:
    if magic.startswith(numpy_files.MAGIC):
        return numpy_files.read_npy(path)
    if magic.startswith((hdf5.MAGIC, b"MATLAB 7.3")):
        return hdf5.read_hdf5(path, matlab=magic.startswith(b"MATLAB"))
    if (magic.startswith(b"MATLAB") and magic[126:128] in (b"IM", b"MI")) or suffix == ".mat":
        return read_mat(path)
    if magic[:1] == b"\x80" and magic[1:2] in (b"\x02", b"\x03", b"\x04", b"\x05") and suffix != ".dat":
        raise InputError(numpy_files.PICKLED)
    return None


def _guarded(chunks: Iterator[Array], form: str, _kept_open: object = None) -> Iterator[Array]:
    with as_damage(form):
        yield from chunks
