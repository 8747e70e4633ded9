"""Numbers and users' text, as C."""

import re
import textwrap
from collections.abc import Iterable, Mapping

import numpy as np

from deepo_ros.core.errors import ParameterError
from deepo_ros.export.design import Precision, Table

_WIDTH = 100
_KEYWORDS = re.findall(
    r"\w+",
    """auto break case char const continue default do double else enum extern float for goto if
    inline int long register restrict return short signed sizeof static struct switch typedef union
    unsigned void volatile while _Bool _Complex _Imaginary""",
)
# NAME.h would be found in the place of these, which the generated files need.
_HEADERS = ("math", "stdio", "stddef", "stdarg", "stdlib", "limits", "features", "newlib")


def check_name(name: str) -> None:
    """Raise ParameterError unless the name can begin the identifiers and the files' names."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or name in _KEYWORDS:
        raise ParameterError(
            f"--name: {name[:80]!a} is no C identifier. Use ASCII letters, digits and underscores, "
            "with no digit first, and no keyword"
        )
    if name.lower() in _HEADERS:
        raise ParameterError(f"--name: {name}.h would hide the C library's own; choose another")


def harmless(text: str) -> str:
    """Return printable ASCII that can neither end a comment nor join two lines.

    Any other character is written as its code point, as in <U+00E9>.
    """
    risky = r"[^ -~]|\\|(?<=\*)/|(?<=/)\*|(?<=\?)\?"
    return re.sub(risky, lambda found: f"<U+{ord(found[0]):04X}>", text)


def comment(lines: Iterable[str]) -> str:
    """Return one comment of any lines."""
    body = "\n".join(f" * {harmless(line)}".rstrip() for line in lines)
    return f"/{body[1:]}\n */"


def literal(value: float, precision: Precision) -> str:
    """Return the shortest literal that is exactly this value in that type."""
    rounded = precision.dtype(value if abs(value) >= np.finfo(precision.dtype).tiny else 0)
    return f"{rounded!s}{precision.suffix}"


def arrays(tables: Mapping[str, Table], precision: Precision) -> str:
    """Return the definitions of flat arrays, with each row of a matrix on lines of its own."""
    lines = []
    for name, (values, meaning) in tables.items():
        is_whole = values.dtype.kind == "i"
        # C has no empty arrays.
        rows = np.atleast_2d(values).tolist() if values.size else [[0]]
        body = [", ".join(str(v) if is_whole else literal(v, precision) for v in r) for r in rows]
        lines += ["", f"/* {meaning} */"] if meaning else []
        start = f"static const {'int' if is_whole else 'real'} {name}[{max(values.size, 1)}] = {{"
        if len(body) == 1 and len(start + body[0]) + 2 <= _WIDTH:
            lines.append(f"{start}{body[0]}}};")
            continue
        wrapped = (textwrap.wrap(f"{row},", _WIDTH - 4, break_on_hyphens=False) for row in body)
        lines += [start, *(f"    {line}" for row in wrapped for line in row), "};"]
    return "\n".join(lines).strip()
