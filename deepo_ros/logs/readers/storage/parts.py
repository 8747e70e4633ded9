"""Finding and opening the files of a bag. Their content decides, not their names or metadata."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import yaml
import zstandard

from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers.formats import Storage, storage_of
from deepo_ros.logs.readers.storage.mcap_file import McapFile
from deepo_ros.logs.readers.storage.part import Part
from deepo_ros.logs.readers.storage.ros1_file import Ros1File
from deepo_ros.logs.readers.storage.sqlite_file import SqliteFile

_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd")
_BLOCK = 1 << 14


@contextmanager
def open_parts(path: Path, notes: list[str]) -> Iterator[list[Part]]:
    """Open a bag's folder or one of its files. On leaving, `notes` says what was not read."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="deepo_fit")))
        parts, failures = {}, []
        for file in _files(path, notes) if path.is_dir() else [path]:
            try:
                parts[file.name] = stack.enter_context(closing(_open(file, scratch, notes)))
            except PermissionError:
                raise
            except (ValueError, sqlite3.Error, zstandard.ZstdError, AssertionError) as error:
                failures.append(f"{file.name}: {error or 'it is damaged'}")
        if not parts:
            raise LogError(f"cannot read it as a bag: {failures[0]}")
        notes += [f"Left out {failure}." for failure in failures]
        yield list(parts.values())
        notes += [f"{name} {part.damage}." for name, part in parts.items() if part.damage]


def _files(folder: Path, notes: list[str]) -> list[Path]:
    """Return the files that the metadata lists; if it is absent or outdated, all that there are."""
    present = [
        file
        for file in sorted(folder.iterdir())
        if file.is_file() and (file.suffix in _SUFFIXES or storage_of(file))
    ]
    # A part that was unpacked, or was being compressed, lies beside its compressed copy.
    files = [f for f in present if f.suffix != ".zstd" or f.with_suffix("") not in present]
    if not files:
        raise LogError("this folder is not a bag: it has no .mcap, .db3 or .bag file")
    names = {file.name.removesuffix(".zstd"): file for file in files}
    listed = _listed(folder / "metadata.yaml")
    missing = [name for name in listed if name not in names]
    others = ", ".join(file.name for name, file in names.items() if name not in listed)
    if missing:
        instead = f"; read {others} instead" if others else ""
        notes.append(f"metadata.yaml lists {', '.join(missing)}, which the folder lacks{instead}.")
    elif listed and others:
        notes.append(f"Left out {others}, which metadata.yaml does not list.")
        return [names[name] for name in listed]
    return files


def _listed(metadata: Path) -> list[str]:
    try:
        information = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
        return [
            Path(name).name.removesuffix(".zstd") for name in information["relative_file_paths"]
        ]
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return []


def _open(file: Path, scratch: Path, notes: list[str]) -> Part:
    storage = storage_of(file)
    if storage is Storage.ZSTD:
        file = _decompress(file, scratch, notes)
        storage = storage_of(file)
        if storage is None:
            raise LogError("it is compressed with zstd, and holds no bag; unpack it first")
    part: Part
    if storage is Storage.MCAP:
        part = McapFile(file)
    elif storage is Storage.SQLITE:
        part = SqliteFile(file, scratch)
    elif storage is Storage.ROS1:
        part = Ros1File(file)
    else:
        raise LogError("it is empty, or does not start as a bag's file does")
    if part.damage and not part.counts:
        part.close()
        raise LogError("it ends before its first message")
    return part


def _decompress(file: Path, scratch: Path, notes: list[str]) -> Path:
    """Write the content of a zstd file into `scratch`, as far as it is whole."""
    target, frame = scratch / file.name, zstandard.ZstdDecompressor().decompressobj()
    with file.open("rb") as source, target.open("wb") as output:
        try:
            while block := source.read(_BLOCK):
                while block:
                    if frame.eof:
                        frame = zstandard.ZstdDecompressor().decompressobj()
                    output.write(frame.decompress(block))
                    block = frame.unused_data
        except zstandard.ZstdError:
            whole = False
        else:
            whole = frame.eof
    if not whole:
        if not target.stat().st_size:
            raise LogError("its compressed data is damaged or cut short")
        notes.append(f"The compressed data of {file.name} is damaged or cut short.")
    return target
