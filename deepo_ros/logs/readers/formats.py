"""Recognising a file's format by its first bytes, and advising on those that cannot be read."""

import json
import re
from enum import Enum
from pathlib import Path

from deepo_ros.logs.log import LogError


class Storage(Enum):
    """The first bytes of each kind of file that a bag can have."""

    MCAP = b"\x89MCAP"
    SQLITE = b"SQLite format 3\0"
    ROS1 = b"#ROSBAG V"
    ZSTD = b"\x28\xb5\x2f\xfd"


_SPREADSHEET = "a spreadsheet; open it and save the sheet as CSV"
_MATLAB = "a MATLAB .mat file; load it and export it as CSV with writetable or writematrix"
_NUMPY = "a NumPy .npy or .npz file; open it with numpy.load and export CSV with numpy.savetxt"
_PANDAS = "and export it as CSV with DataFrame.to_csv"
_ARCHIVE = "archive; unpack it first"

# A zip archive is told from the formats built on it by the names of its members.
_ZIP = b"PK\x03\x04"
_ZIP_MEMBERS = {
    b"[Content_Types].xml": f"an Excel .xlsx file, {_SPREADSHEET}",
    b"xl/workbook": f"an Excel .xlsx file, {_SPREADSHEET}",
    b"xl/worksheets": f"an Excel .xlsx file, {_SPREADSHEET}",
    b"opendocument.spreadsheet": f"an OpenDocument .ods file, {_SPREADSHEET}",
    b".npy": _NUMPY,
}
_SIGNATURES = {
    _ZIP: "a spreadsheet or a zip archive; save the table as CSV, or unpack it first",
    b"\xd0\xcf\x11\xe0": f"an Excel .xls file, {_SPREADSHEET}",
    b"MATLAB 5.0 MAT-file": _MATLAB,
    b"MATLAB 7.3 MAT-file": _MATLAB,
    b"\x93NUMPY": _NUMPY,
    b"ULog\x01\x12\x35": "a PX4 ULog (.ulg); export it with pyulog's ulog2csv -o DIR, and give DIR",
    b"\xa3\x95\x80": "an ArduPilot log; export it with pymavlink's mavlogdump.py --format csv",
    b"H Product:Blackbox": "a Betaflight blackbox log; export it as CSV with blackbox_decode",
    b"\x89HDF": "an HDF5 file; open it with h5py and export CSV with numpy.savetxt",
    b"PAR1\x15": f"a Parquet file; open it with pandas.read_parquet {_PANDAS}",
    b"ARROW1\0": f"an Arrow or Feather file; open it with pandas.read_feather {_PANDAS}",
    b"TDSm": f"a LabVIEW TDMS file; open it with npTDMS {_PANDAS}",
    b"MDF     ": "an ASAM MDF file; export it as CSV with asammdf",
    b"\x80\x04\x95": "a Python pickle; export the table as CSV from the program that wrote it",
    b"\x80\x05\x95": "a Python pickle; export the table as CSV from the program that wrote it",
    b"%PDF-": "a PDF document; export the table as CSV from the program that made it",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"BZh91AY": "compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x04\x22\x4d\x18": "compressed with lz4; unpack it first",
    b"7z\xbc\xaf": f"a 7-Zip {_ARCHIVE}",
    b"Rar!\x1a": f"a RAR {_ARCHIVE}",
}
# Version 4 of MATLAB's format, and a tar archive, start with no signature.
_SUFFIXES = {".mat": _MATLAB, ".tar": f"a tar {_ARCHIVE}"}
_CONTROL_BYTES = bytes([*range(9), *range(14, 26)])

_JSON = (
    "JSON; export it as CSV, with one sample on each row and a column for each signal, as by "
    "pandas.json_normalize and DataFrame.to_csv"
)
_VALUE = re.compile(r"[^\s,\0]")
_ROW = re.compile(r"^[\[ \t,]{0,80}\[[^][{}\n,]*,[^][{}\n]*\][\]\s,]{0,80}$", re.MULTILINE)
# A value that is cut off fails to parse within this many characters of the cut.
_LONGEST_TOKEN = 40


def storage_of(path: Path) -> Storage | None:
    """Return the kind of bag file that this is, whatever its name; None if it is none."""
    with path.open("rb") as file:
        head = file.read(16)
    return next((kind for kind in Storage if head.startswith(kind.value)), None)


def is_bag(path: Path) -> bool:
    """Say whether a file is, or a folder holds, a file of a bag."""
    files = [file for file in path.iterdir() if file.is_file()] if path.is_dir() else [path]
    return any(file.suffix in (".mcap", ".db3") or storage_of(file) for file in files)


def refuse_known_format(head: bytes) -> None:
    """Raise LogError, with how to export it, for a format that is not a text table."""
    members = _ZIP_MEMBERS if head.startswith(_ZIP) else {}
    found = [advice for name, advice in members.items() if name in head]
    found += [advice for start, advice in _SIGNATURES.items() if head.startswith(start)]
    if found:
        raise LogError(f"it is {found[0]}")


def refuse_json(text: str) -> None:
    """Raise LogError if a file starts with this text and is JSON, or JSON Lines.

    Lists that have a line each are rows in brackets, which are read as a table.
    """
    decoder, end = json.JSONDecoder(parse_int=float), 0
    while value := _VALUE.search(text, end):
        if value[0] not in "[{":
            return
        try:
            end = decoder.raw_decode(text, value.start())[1]
        except RecursionError:
            break
        except json.JSONDecodeError as error:
            if error.pos < len(text) - _LONGEST_TOKEN and "Unterminated" not in error.msg:
                return
            break
    if _VALUE.search(text) and ("{" in text or len(_ROW.findall(text)) < 2):
        raise LogError(f"it is {_JSON}")


def refuse_binary(path: Path, head: bytes, encoding: str) -> None:
    """Raise LogError if a file in which no table was found is not text at all."""
    text = head.decode(encoding, "replace").rstrip("\0").encode(errors="replace")
    if len(text.translate(None, _CONTROL_BYTES)) < 0.99 * len(text):
        unknown = "a binary file of an unknown format; export the log as CSV, or give a bag"
        raise LogError(f"it is {_SUFFIXES.get(path.suffix.lower(), unknown)}")
