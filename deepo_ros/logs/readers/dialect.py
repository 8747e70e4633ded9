"""How a text table was saved: its encoding, its separator and where its header is."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers import columns

HEAD_BYTES = 1 << 20

_HEAD_LINES = 200
_SEPARATORS = ",;\t| "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950", "cp850",
    "mac_roman",
)  # fmt: skip
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save the table as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save the table as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89MCAP": "an MCAP bag; give it the extension .mcap",
    b"SQLite format": "an SQLite bag; give it the extension .db3",
}
_NUMERIC = re.compile(r"[-+−(]?[.,]?\d[\d\s.,:/eETZ+\-−)]*")
# A unit in brackets belongs to the name before it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')


@dataclass(frozen=True)
class Dialect:
    """`header` is on line `line`, counted from 1. `units` is the row below, if it is text."""

    encoding: str
    separator: str
    line: int
    header: list[str]
    units: list[str]


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Split lines into cells. A space as the separator stands for any run of white space."""
    if separator == " ":
        return ([quoted or bare for quoted, bare in _WORD.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def detect(head: bytes, wanted: Sequence[str]) -> Dialect:
    """Find the reading of a file's first bytes under which a line names the `wanted` columns.

    The names settle what the bytes cannot, such as the code page. If no reading has them all,
    the likeliest is returned, so that the error can list its columns.
    """
    for mark, kind in _NOT_TEXT.items():
        if head.startswith(mark):
            raise LogError(f"it is {kind}")
    best: tuple[tuple[int, ...], Dialect] | None = None
    for encoding in _encodings(head):
        text = head.decode(encoding, "replace")
        if not text.strip():
            raise LogError("it is empty")
        lines = re.split(r"\r\n?|\n", text, maxsplit=_HEAD_LINES)[:_HEAD_LINES]
        for separator in _SEPARATORS:
            for score, dialect in _headers(lines, encoding, separator, wanted):
                if best is None or score > best[0]:
                    best = score, dialect
        if best and best[0][0] == len(wanted):
            break
    if best is None or not any(best[0][:2]):
        raise LogError(
            f"found no row of column names above rows of numbers in its first {_HEAD_LINES} "
            "lines; a CSV file needs a header such as time,angle,torque"
        )
    return best[1]


def _encodings(head: bytes) -> Sequence[str]:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return [encoding]
    for encoding, high_bytes in (("utf-16-le", head[1:200:2]), ("utf-16-be", head[:200:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return [encoding]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _CODE_PAGES
    return ["utf-8"]


def _headers(
    lines: Sequence[str], encoding: str, separator: str, wanted: Sequence[str]
) -> Iterator[tuple[tuple[int, ...], Dialect]]:
    """Yield each line that could be the header, with a score: the higher, the likelier."""
    rows = [_cells(line, separator) for line in lines]
    numbers = [sum(bool(_NUMERIC.fullmatch(cell)) for cell in row) for row in rows]
    for i, row in enumerate(rows):
        names = sum(map(bool, row)) - numbers[i]
        if len(row) < 2 or names <= numbers[i]:
            continue
        found = sum(bool(columns.matches(name, row)) for name in wanted)
        below = [j for j in range(i + 1, len(rows)) if any(rows[j])][:5]
        heads_numbers = any(numbers[j] > 1 and abs(len(rows[j]) - len(row)) < 2 for j in below)
        units = rows[below[0]] if below and not numbers[below[0]] else []
        score = found, heads_numbers, separator != " ", names
        yield score, Dialect(encoding, separator, i + 1, row, units)


def _cells(line: str, separator: str) -> list[str]:
    # numpy and MATLAB write the header as a comment.
    line = re.sub(r"^[#%]+ *", "", line.replace("\0", ""))
    try:
        return [cell.strip() for cell in next(split([line], separator))]
    except csv.Error:
        return []
