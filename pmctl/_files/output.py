"""Atomic writing of output files: a file is either complete or absent."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pmctl._errors import InputError


def require_writable(path: Path, overwrite: bool) -> None:
    """Call this before a long computation, so that its result is not lost."""
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK) or path.is_dir():
        raise InputError(f"{path}: cannot be written; name a file in a folder that exists and is writable")
    if path.exists() and path.stat().st_size and not overwrite:
        raise InputError(f"{path} exists; choose another name, or add --overwrite")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
