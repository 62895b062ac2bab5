"""An Excel workbook's sheets, as the text that the table reader takes."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

from pmctl._errors import InputError
from pmctl._files.header import is_unit
from pmctl._files.text import plain
from pmctl._files.units import ANGLE, LENGTH, TIME

_MAX_COLUMNS = 1000


def sheets(path: Path) -> list[tuple[str, str]]:
    """Each visible sheet's name and text, the active one first. A row is a line."""
    from openpyxl import load_workbook  # slow to import

    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:  # they are about styles
            book = load_workbook(file, read_only=True, data_only=True)
            with_formulas = cache(lambda: load_workbook(file, read_only=True))
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            visible.sort(key=lambda sheet: sheet is not book.active)
            return [(sheet.title, _text_of(sheet, with_formulas)) for sheet in visible] or [("", "")]
    except Exception as error:  # of any kind, from a damaged file
        raise InputError(f"{path}: not a readable workbook ({error}); export its sheet as CSV") from None


def _text_of(sheet: Any, with_formulas: Callable[[], Any]) -> str:
    """A formula that has no saved value becomes "=". Only a second reading tells it from an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    second: Iterator[tuple[int, Any]] | None = None
    for number, row in enumerate(_rows(sheet)):
        cells = [_cell_text(cell) for cell in row]
        if blanks := [at for at, cell in enumerate(row) if _may_be_formula(cell)]:
            second = second or enumerate(_rows(with_formulas()[sheet.title]))
            written = next(each for at, each in second if at == number)
            for at in blanks:
                cells[at] = "=" * (written[at].data_type == "f")
        writer.writerow(cells)
    return plain(text.getvalue())


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs write wrong ones
    return (row[:_MAX_COLUMNS] for row in sheet.iter_rows())


def _may_be_formula(cell: Any) -> bool:
    """The file has the cell, but neither a number nor text for it."""
    return cell.value is None and cell.data_type == "n" and hasattr(cell, "row")


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        return f"{value.days} days {timedelta(seconds=value.seconds, microseconds=value.microseconds)}"
    if isinstance(value, int | float) and cell.number_format != "General":
        # A format such as 0.0 "mm" shows a unit that the value lacks.
        shown = re.sub(r'[\d#.,"\\ ]', "", cell.number_format.partition(";")[0])
        if shown and any(is_unit(shown, kind) for kind in (LENGTH, ANGLE, TIME)):
            return f"{value} {shown}"
    return "" if value is None else " ".join(str(value).split())
