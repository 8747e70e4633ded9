"""How a text table was saved: its encoding, its separator and where its header is."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers import columns
from deepo_ros.logs.readers.cells import decimal_mark, is_clock, is_missing, is_number, is_quantity

HEAD_BYTES = 1 << 20
HEAD_LINES = 200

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
_NUMERIC = re.compile(r"[-+−(]?[.,]?\d[\d\s.,:/eETZ+\-−)]*")
# A unit in brackets belongs to the name before it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]{0,40}[)\]])?)')
_OPENING = re.compile(r"\s*(?:\w+ *= *(?=[\[({]))?[\[({<]*")
_BRACKETS = {"]": "[", ")": "(", "}": "{", ">": "<"}


@dataclass(frozen=True)
class Dialect:
    """The rows start below line `line`, counted from 1.

    `header` has a name for each column; in a file that is not `headed` these are made up.
    `units` is the row below the header, if that is text. `framed` rows are in brackets or end in a
    semicolon, as in a program's source. `rows` are the first of them, and `preamble` has
    the rows above the header.
    """

    encoding: str
    separator: str
    line: int
    header: list[str]
    units: list[str]
    headed: bool = True
    framed: bool = False
    rows: Sequence[list[str]] = ()
    preamble: Sequence[list[str]] = ()

    @cached_property
    def mark(self) -> str:
        """The decimal mark of the first rows."""
        return decimal_mark([cell for row in self.rows for cell in row]) or "."

    def column(self, i: int) -> list[str]:
        """Return the first cells of a column."""
        return [row[i] for row in self.rows if i < len(row)]

    def unit(self, i: int) -> str:
        """Return the text below a column's heading."""
        return self.units[i] if i < len(self.units) else ""


@dataclass(frozen=True)
class _Row:
    """The cells of a row that is not blank, and its lines: several, if a cell has a line break."""

    first: int
    last: int
    cells: list[str]

    @property
    def width(self) -> int:
        return len(self.cells) - (not self.cells[-1])


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Split lines into cells. A space as the separator stands for any run of white space."""
    if separator == " ":
        return ([quoted or bare for quoted, bare in _WORD.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def unframed(line: str) -> str:
    """Take the brackets from around a row, and the semicolon or comma from after it."""
    line = _OPENING.sub("", line, count=1).rstrip().removesuffix("...").rstrip(";,| \t")
    while (last := line[-1:]) in _BRACKETS and line.count(last) > line.count(_BRACKETS[last]):
        line = line[:-1].rstrip(";, ")
    return line


def detect(head: bytes, wanted: Sequence[str]) -> Dialect | None:
    """Find the reading of a file's first bytes that has the `wanted` columns; None if no table.

    Names settle what the bytes cannot, such as the code page. If no reading has them all, the
    likeliest is returned, so that the error can list its columns.
    """
    names = [name for name in wanted if not columns.is_position(name)]
    best: tuple[tuple[float, ...], Dialect] | None = None
    for encoding in encodings(head):
        text = head.decode(encoding, "replace")
        if not text.strip():
            raise LogError("it is empty")
        lines = re.split(r"\r\n?|\n", text.replace("\0", ""), maxsplit=HEAD_LINES)[:HEAD_LINES]
        for separator in _SEPARATORS:
            framed = _are_framed(lines, separator)
            rows = list(_rows([*map(unframed, lines)] if framed else lines, separator))
            search = _by_names if names else _by_numbers
            for score, dialect in search(rows, encoding, separator, names or wanted):
                if best is None or score > best[0]:
                    below = [row.cells for row in rows if row.first > dialect.line]
                    above = [row.cells for row in rows if row.last < dialect.line]
                    best = score, replace(dialect, framed=framed, rows=below, preamble=above)
        if best and best[0][0] == len(names):
            break
    return best[1] if best and any(best[0][:2]) else None


def encodings(head: bytes) -> Sequence[str]:
    """Return the encodings that a file which starts so may have, the likeliest first."""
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


def _are_framed(lines: Sequence[str], separator: str) -> bool:
    marks = ";|".replace(separator, "")
    ending = re.compile(rf"\d *(?:[\])}}>]+ *[;,]?|[{marks}])[\s.]*$")
    numeric = [line[-40:] for line in lines if re.search(r"\d", line)]
    return 2 * sum(bool(ending.search(line)) for line in numeric) > len(numeric) > 1


def _by_names(
    rows: Sequence[_Row], encoding: str, separator: str, wanted: Sequence[str]
) -> Iterator[tuple[tuple[float, ...], Dialect]]:
    """Yield each row that could be the header, with a score: the higher, the likelier."""
    numbers = [
        sum(bool(_NUMERIC.fullmatch(c)) or is_quantity(c) for c in row.cells) for row in rows
    ]
    for i, row in enumerate(rows):
        names = sum(map(bool, row.cells)) - numbers[i]
        if len(row.cells) < 2 or not names:
            continue
        found = sum(bool(columns.matches(name, row.cells)) for name in wanted)
        if names <= numbers[i] and found < len(wanted):
            continue
        below = range(i + 1, min(i + 6, len(rows)))
        heads_numbers = any(
            numbers[j] > 1 and abs(len(rows[j].cells) - len(row.cells)) < 2 for j in below
        )
        units = rows[i + 1].cells if below and not numbers[i + 1] else []
        score = found, heads_numbers, separator != " ", names
        yield score, Dialect(encoding, separator, row.last, row.cells, units)


def _by_numbers(
    rows: Sequence[_Row], encoding: str, separator: str, wanted: Sequence[str]
) -> Iterator[tuple[tuple[float, ...], Dialect]]:
    """Yield the table of numbers, if there is one, with any header that stands right above it."""
    numeric = [[is_quantity(cell) or is_clock(cell) for cell in row.cells] for row in rows]
    # A wrong separator leaves numbers joined, or cuts them at their decimal commas.
    shares = {
        i: sum(marks) / sum(len(re.split("[;\t]", cell)) for cell in rows[i].cells if cell)
        for i, marks in enumerate(numeric)
        if sum(marks) > 1
    }
    if not shares:
        return
    width = Counter(len(rows[i].cells) for i in shares).most_common(1)[0][0]
    table = [i for i in shares if len(rows[i].cells) == width]
    usual = [k for k in range(width) if 2 * sum(numeric[i][k] for i in table) > len(table)]
    data = [i for i in table if all(numeric[i][k] or is_missing(rows[i].cells[k]) for k in usual)]
    if not data:
        return
    start = data[0] + _is_numbered_header([rows[i] for i in data], wanted)
    score = 0, sum(shares[i] for i in data)
    # The first rows may have a remark after their numbers, or text in place of one.
    top = start
    while top and _is_odd_row(rows[top - 1], numeric[top - 1], usual, width):
        top -= 1
    widths = {width, *(len(row.cells) for row in rows[top:start])}
    widths |= {width + 1} if separator != " " and top == start else set()
    above = [row for row in rows[max(top - 2, 0) : top] if _could_head(row, widths)]
    if not above or above[-1] is not rows[top - 1]:
        while start > top and sum(numeric[start - 1]) == sum(numeric[start - 1][:width]) == len(
            usual
        ):
            start -= 1
        header = [f"column {k + 1}" for k in range(width)]
        yield score, Dialect(encoding, separator, rows[start].first - 1, header, [], headed=False)
    elif len(above) == 2 and columns.are_units(above[1].cells):
        yield score, Dialect(encoding, separator, above[0].last, above[0].cells, above[1].cells)
    else:
        yield score, Dialect(encoding, separator, above[-1].last, above[-1].cells, [])


def _is_odd_row(row: _Row, numeric: list[bool], usual: list[int], width: int) -> bool:
    starts_as_usual = len(numeric) >= width and any(numeric[k] for k in usual[:1])
    return starts_as_usual and not _could_head(row, {width})


def _could_head(row: _Row, widths: set[int]) -> bool:
    """Tell a row of headings from start-up text, such as `offsets: 12 -3.5`."""
    numbers = [cell for cell in row.cells if is_number(cell)]
    labelled = bool(numbers) and any(cell.endswith((":", "=")) for cell in row.cells)
    distinct = all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)
    return bool(widths & {len(row.cells), row.width}) and distinct and not labelled


def _is_numbered_header(table: Sequence[_Row], wanted: Sequence[str]) -> bool:
    """Say whether a table's first row is headings such as 0,1,2, which pandas writes."""
    first = table[0].cells
    has_fractions = all(re.search(r"[.,]\d", " ".join(row.cells)) for row in table[1:6])
    named = bool(wanted) and all(name.strip() in first for name in wanted)
    return len(table) > 1 and named and has_fractions and _could_head(table[0], {len(first)})


def _rows(lines: Sequence[str], separator: str) -> Iterator[_Row]:
    """Yield the rows that are not blank. A quote that is never closed spoils only its line."""
    start = 0
    while start < len(lines):
        # numpy and MATLAB write the header as a comment.
        text, end = re.sub(r"^[#%]+ *", "", lines[start]), start + 1
        cells = _cells(text, separator)
        if text.count('"') % 2:
            # Each line with an even number of quotes leaves one open.
            closing = next((i for i in range(end, len(lines)) if lines[i].count('"') % 2), start)
            joined = _cells("\n".join([text, *lines[end : closing + 1]]), separator)
            if "".join(joined).count("\n") == closing - start:
                cells, end = joined, closing + 1
        cells = [re.sub(r" *\n[\n ]*", " ", cell).strip() for cell in cells]
        if any(cells):
            yield _Row(start + 1, end, cells)
        start = end


def _cells(text: str, separator: str) -> list[str]:
    try:
        return next(split([text], separator))
    except csv.Error:
        return []
