"""Reading the user's files within a size limit, and writing one without losing another."""

import codecs
import os
import uuid
from pathlib import Path

from deepo_ros.core.errors import ParameterError

# UTF-32's little-endian mark begins with UTF-16's.
_ENCODINGS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def read_text(path: Path, most_bytes: int) -> str:
    """Return the text of a file or a pipe, or raise ParameterError."""
    try:
        with open(path, "rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise ParameterError(f"cannot be read: {error.strerror}") from None
    if len(data) > most_bytes:
        raise ParameterError(f"is larger than the limit of {most_bytes / 1e6:g} MB for such a file")
    encoding = next((name for name, marks in _ENCODINGS.items() if data.startswith(marks)), None)
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    # DOS ended its text files with Ctrl-Z.
    text = text.rstrip("\x1a").replace("\N{NO-BREAK SPACE}", " ")
    if "\0" in text:
        raise ParameterError("is not text; save it as UTF-8")
    if not text.strip():
        raise ParameterError("is empty")
    return text


def write_text(path: Path, text: str, replace: bool) -> None:
    """Write a whole file or nothing. One that exists is left alone unless `replace` is set."""
    if path.exists() and not path.is_file():
        raise ParameterError("is not a regular file; give --out the name of a file")
    if os.path.lexists(path) and not replace:
        raise ParameterError("exists already; choose another --out, or add --force to replace it")
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8")
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ParameterError(f"cannot be written: {error.strerror}") from None
