"""The entry points of the group `pmctl.drives`. Listing them imports no drive."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

GROUP = "pmctl.drives"


@cache
def drive_entry_points() -> dict[str, list[str]]:
    """For each name, the objects that are registered under it. There should be exactly one.

    No other package can replace one of pmctl's own drives.
    """
    own: dict[str, list[str]] = {}
    outside: dict[str, list[str]] = {}
    for name, reference in dict.fromkeys(_installed()):
        (own if reference.startswith("pmctl.") else outside).setdefault(name, []).append(reference)
    own |= {name: [reference] for name, reference in _in_source_tree().items()}
    return dict(sorted((outside | own).items()))


def _installed() -> Iterator[tuple[str, str]]:
    for distribution in distributions():
        with suppress(Exception):  # one package's damaged metadata must not hide the other drives
            yield from [(each.name, each.value) for each in distribution.entry_points if each.group == GROUP]


def _in_source_tree() -> dict[str, str]:
    """In an editable install, pyproject.toml may be newer than the installed metadata."""
    with suppress(OSError, KeyError, ValueError):
        text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
        return dict(tomllib.loads(text)["project"]["entry-points"][GROUP])
    return {}
