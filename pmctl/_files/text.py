"""Text files, however they were saved."""

import codecs
from pathlib import Path

from pmctl._errors import InputError

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{THIN SPACE}": " ",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",  # a byte-order mark, where files were joined
    "\N{MINUS SIGN}": "-",
    "\x1a": "",  # DOS's end of file
}
_WORKBOOKS = (".xls", ".xlsb", ".ods", ".numbers")


def read_text(path: Path, max_megabytes: int) -> str:
    """The file's text, with Unix line ends and plain spaces and minus signs."""
    try:
        if path.suffix.lower() in _WORKBOOKS and path.is_file():
            raise InputError(f"{path}: a kind of workbook that pmctl cannot read; save it as .xlsx or CSV")
        if path.is_char_device() or path.is_block_device():
            raise InputError(f"{path}: a device, not a text file; check the path")
        if path.stat().st_size > max_megabytes * 1e6:
            raise InputError(
                f"{path}: larger than the limit of {max_megabytes} MB; check the path, or split it"
            )
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as plain text in UTF-8")
    return plain(text)


def plain(text: str) -> str:
    for typed, meant in _PLAIN.items():
        text = text.replace(typed, meant)
    return text


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if raw[:2].count(0) == 1:  # UTF-16 without a mark, starting with an ASCII character
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Beyond ASCII only the degree, micro and square signs carry meaning. Under another code page
        # they either agree with this one or make an unknown unit, so no number can be misread.
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
