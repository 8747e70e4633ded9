"""Results as a Markdown table that also reads well in a terminal."""

from collections.abc import Iterable, Sequence


def print_table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print rows under their titles, in aligned columns."""
    lines = [[str(cell) for cell in row] for row in (titles, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|")


def span(numbers: Iterable[float], form: str) -> str:
    """Write the least and the largest of some numbers, or one if they read the same."""
    ordered = sorted(numbers)
    return " to ".join(dict.fromkeys(format(n, form) for n in (ordered[0], ordered[-1])))
