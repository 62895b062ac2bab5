from pathlib import Path

import pytest

import pmctl
from pmctl._files.text import read_text

TEXT = "x = 5 \N{MICRO SIGN}m\ny = 3\N{DEGREE SIGN}\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_however_it_was_saved(encoding, newline):
    Path("file").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(Path("file"), 1) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"PK\3\4\0\0", "not a text file"), (b"x" * 2**21, "larger")],
    ids=["binary", "huge"],
)
def test_other_files_are_refused(content, message):
    Path("file").write_bytes(content)
    with pytest.raises(pmctl.InputError, match=message):
        read_text(Path("file"), 1)
