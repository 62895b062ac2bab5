"""Console output that all commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from pmctl._errors import printable


class _Console(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)


def console() -> Console:
    return _Console(markup=False, highlight=False, emoji=False)  # names and paths are users' text


def table(first: str, *others: str) -> Table:
    listing = Table(first, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in others:
        listing.add_column(heading, justify="right")
    return listing


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done.

    The bar shows on standard error, if that is a terminal.
    """
    errors = Console(stderr=True)
    with Progress(
        console=errors, transient=True, disable=not errors.is_terminal, redirect_stdout=False
    ) as progress:
        task = progress.add_task(label, total=None)
        yield lambda share: progress.update(task, total=1, completed=share)
