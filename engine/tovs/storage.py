"""Writing files so that they appear whole or not at all."""

import contextlib
import os
import uuid
from pathlib import Path

from tovs.errors import OutputError

StrPath = str | os.PathLike[str]

#: Files being written are hidden, and end in this.
PARTIAL_SUFFIX = ".partial"


def write_atomically(path: StrPath, content: bytes | memoryview) -> None:
    """Write under a private name in the same folder, made if need be, then rename."""
    target = Path(path)
    partial = target.parent / f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(target)
    except OSError as error:
        raise OutputError(f"cannot write {target}: {error.strerror or error}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
