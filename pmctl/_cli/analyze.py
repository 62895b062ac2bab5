"""pmctl analyze"""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pmctl import analysis
from pmctl._analysis.grid import Space
from pmctl._analysis.result import Analysis, Progress, checked_suffix, write_json
from pmctl._analysis.stiffness import Bending
from pmctl._arrays import Array
from pmctl._cli.choices import ANALYSES
from pmctl._cli.console import console, progress_bar, table
from pmctl._errors import InputError
from pmctl._files.output import require_writable
from pmctl._files.units import FORCE, TORQUE, Dimension
from pmctl._rig.rig import Rig, load_rig, motion_context

_MAX_SHOWN = 64  # rows of a table


def execute(arguments: Namespace) -> int:
    own = ANALYSES[arguments.kind]
    for name in {name for options in ANALYSES.values() for name in options} - set(own):
        if getattr(arguments, name) is not None:
            raise InputError(f"{arguments.kind} does not take --{name}; it takes --{', --'.join(own)}")
    for name in arguments.output:
        checked_suffix(name)
        require_writable(Path(name), arguments.overwrite)

    rig = load_rig(arguments.rig, dict(arguments.set))
    with progress_bar(arguments.kind) as progress:
        result = _analyze(rig, arguments, progress)
    for name in arguments.output:
        result.save(name)
    if arguments.json:
        write_json(result, sys.stdout)
    else:
        _show(result, arguments)
    return 0


def _analyze(rig: Rig, arguments: Namespace, progress: Progress) -> Analysis:
    kind, mechanism = arguments.kind, rig.mechanism
    bending: Bending = arguments.bending or "cantilever"
    space = Space(rig, by_tip=kind in ("workspace", "postures", "stiffness-map"))
    with _blaming("at"):
        at = space.coordinates.read("at", dict(arguments.at or ()), space.home)
    with _blaming("range"):
        ends = dict(arguments.range or ())
        ranges = {name: space.coordinates.entry("range", ends, name, 2) for name in ends}
    grid = {"at": at, "ranges": ranges, "cells": arguments.cells, "progress": progress}
    wrench = np.concatenate([_triple(arguments, "force", FORCE), _triple(arguments, "moment", TORQUE)])

    match kind:
        case "mobility":
            return analysis.mobility(rig, at)
        case "workspace" | "postures":
            return analysis.workspace(rig, "position" if kind == "workspace" else "posture", **grid)
        case "singularities":
            return analysis.singularities(rig, arguments.axes, **grid)
        case "stiffness":
            return analysis.stiffness(rig, at, wrench, bending=bending)
        case "stiffness-map":
            return analysis.stiffness_map(rig, arguments.axes, bending=bending, **grid)
        case "modes":
            with _blaming("q"):
                q = motion_context(rig).actuators.read(
                    "q", dict(arguments.q or ()), mechanism.inverse_kinematics(at)
                )
            starts = {} if arguments.starts is None else {"starts": arguments.starts}
            return analysis.assembly_modes(rig, q, progress=progress, **starts)
        case "sizing":
            return analysis.sizing(rig, arguments.motion, wrench, progress=progress)
    return analysis.reactions(
        rig, arguments.motion, None, wrench, axes=arguments.frame or "base", progress=progress
    )


@contextmanager
def _blaming(option: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"--{option}: {error}") from None


def _triple(arguments: Namespace, option: str, dimension: Dimension) -> Array:
    text = getattr(arguments, option)
    with _blaming(option):
        return np.zeros(3) if text is None else np.array(dimension.values(text, 3))


def _show(result: Analysis, arguments: Namespace) -> None:
    out, count = console(), len(next(iter(result.table.values())))
    out.print(result.title, style="bold")
    for key, value in result.summary.items():
        _show_entry(key, value)
    if arguments.kind in ("mobility", "modes") and 0 < count <= _MAX_SHOWN:
        listing = table(*(f"{name} [{unit}]" if unit else name for name, unit in result.units.items()))
        for row in zip(*(column.tolist() for column in result.table.values()), strict=True):
            listing.add_row(*(_text(round(cell, 9) + 0 if isinstance(cell, float) else cell) for cell in row))
        out.print("", listing)
    saved = (
        f"Wrote {', '.join(arguments.output)}."
        if arguments.output
        else "Save the table or the plot with -o FILE."
    )
    out.print(f"\nAll values are in SI units. {saved}", soft_wrap=True)


def _show_entry(key: str, value: Any, indent: str = "") -> None:
    out, label = console(), indent + key.replace("_", " ")
    if isinstance(value, list) and value and isinstance(value[0], dict):
        for each in value:
            out.print(f"{each['name']}:")
            for inner in [*each][1:]:
                _show_entry(inner, each[inner], "  ")
    elif isinstance(value, dict) and value and isinstance(next(iter(value.values())), dict):
        listing = table(label, *(inner.replace("_", " ") for inner in next(iter(value.values()))))
        for name, row in value.items():
            listing.add_row(name, *map(_text, _cleaned([*row.values()])))
        out.print("", listing, "")
    elif isinstance(value, np.ndarray) and value.ndim == 2 and not 0 < len(value) <= 6:
        out.print(f"{label}: {len(value)} points")
    elif isinstance(value, np.ndarray) and value.ndim == 2:
        cleaned = np.reshape(_cleaned(value.ravel().tolist()), value.shape)
        out.print(
            f"{label}:", *(indent + "".join(f"{cell:12.4g}" for cell in row) for row in cleaned), sep="\n"
        )
    elif not isinstance(value, dict) or value:
        out.print(f"{label}: {_text(value)}")


def _cleaned(values: list[Any]) -> list[Any]:
    """Replace rounding errors with zero."""
    least = 1e-12 * max((abs(each) for each in values if isinstance(each, float)), default=0)
    return [0.0 if isinstance(each, float) and abs(each) < least else each for each in values]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {_text(each)}" for name, each in value.items())
    if isinstance(value, list | np.ndarray):
        return f"[{', '.join(map(_text, _cleaned([*value])))}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
