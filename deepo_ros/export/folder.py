"""Writing the files without losing a user's own."""

import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from deepo_ros.core.errors import ParameterError
from deepo_ros.export.source import MARK


def write_files(folder: Path, files: Mapping[str, str], force: bool) -> None:
    """Write all the files or none. Without `force`, only an earlier export's are replaced."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise ParameterError(f"--out: {folder} is not a folder")
    drafts = {folder / name: folder / f".{uuid.uuid4().hex[:8]}.tmp" for name in files}
    try:
        for path in filter(os.path.lexists, drafts):
            if not path.is_file():
                raise ParameterError(f"--out: {path} is not a regular file")
            if not (force or _is_exported(path)):
                raise ParameterError(
                    f"--out: {path} was not written by deepo export; choose another --out or "
                    "--name, or add --force to replace it"
                )
        folder.mkdir(parents=True, exist_ok=True)
        for path, draft in drafts.items():
            draft.write_text(files[path.name], encoding="ascii")
        for path, draft in drafts.items():
            os.replace(draft, path)
    except OSError as error:
        raise ParameterError(f"--out: cannot write to {folder}: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _is_exported(path: Path) -> bool:
    start = f"/* {MARK}".encode()
    with open(path, "rb") as file:
        return file.read(len(start)) == start
