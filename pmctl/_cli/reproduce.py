"""pmctl reproduce"""

import json
from argparse import Namespace
from dataclasses import asdict
from importlib import import_module

from pmctl._cli.choices import PAPERS
from pmctl._cli.console import console, table
from pmctl._cli.status import DIFFERS
from pmctl._reproduce.comparisons import Row, Value

_STYLES = {
    "reproduced": None,
    "misprint": "yellow",
    "convention": "cyan",
    "disagreement": "magenta",
    "unchecked": "dim",
    "differs": "bold red",
}


def execute(arguments: Namespace) -> int:
    rows: list[Row] = [
        row
        for paper in arguments.paper or PAPERS
        for row in import_module(f"pmctl._reproduce.{paper}").compute().rows
    ]
    if arguments.json:
        print(json.dumps([asdict(row) for row in rows]))
    else:
        _show(rows)
    return DIFFERS if any(row.verdict == "differs" for row in rows) else 0


def _show(rows: list[Row]) -> None:
    for paper in dict.fromkeys(row.paper for row in rows):
        own = [row for row in rows if row.paper == paper]
        notes = list(dict.fromkeys(row.reason for row in own if row.reason))
        listing = table(paper, "printed", "computed", "expected", "verdict", "note")
        for row in own:
            mark = str(notes.index(row.reason) + 1) if row.reason else ""
            listing.add_row(
                row.item,
                _text(row.printed),
                _text(row.computed),
                _text(row.expected),
                _verdict(row),
                mark,
                style=_STYLES[_verdict(row)],
            )
        console().print(listing, "", *(f"{k}. {note}" for k, note in enumerate(notes, start=1)), "", sep="\n")
    totals = table("verdict", "rows", "causes")
    for verdict in _STYLES:
        own = [row for row in rows if _verdict(row) == verdict]
        causes = {(row.paper, row.reason) for row in own if row.kind}
        totals.add_row(verdict, str(len(own)), str(len(causes) or ""))
    console().print(totals)


def _verdict(row: Row) -> str:
    return row.kind or row.verdict


def _text(value: Value) -> str:
    if isinstance(value, list):
        return f"{complex(*value):.5g}".replace("j", "i") if len(value) == 2 else ", ".join(map(_text, value))
    return "" if value is None else value if isinstance(value, str) else f"{value:.7g}"
