"""Results as a Markdown table that also reads well in a terminal."""

from collections.abc import Iterable, Sequence


def print_table(titles: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print rows under their titles, in aligned columns."""
    lines = [[str(cell) for cell in row] for row in (titles, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("|", " | ".join(map(str.ljust, line, widths)), "|")


def median_and_worst(numbers: Iterable[float], form: str) -> str:
    """Write the median and, in brackets, the largest. Of two middle numbers, the larger counts."""
    ordered = sorted(numbers)
    median = format(ordered[len(ordered) // 2], form)
    return f"{median} ({ordered[-1]:{form}})" if len(ordered) > 1 else median
