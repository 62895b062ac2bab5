"""The columns in a NumPy or MATLAB file."""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pmctl._errors import InputError

Values = NDArray[Any]

_MAX_COLUMNS = 1000
_SAVE_MAT = "in MATLAB or Octave, save vectors or a matrix with save -v7, or use writetable"
_NAMES = {
    "pose": "pose_names",
    "pose_reference": "pose_names",
    "q": "actuator_names",
}  # as `pmctl export` has


@dataclass
class Arrays:
    headings: list[str] = field(default_factory=list)
    columns: list[Values] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """The file's text, which may state units."""
    notes: list[str] = field(default_factory=list)
    unnamed: list[str] = field(default_factory=list)


def read_arrays(path: Path, usual: Sequence[str]) -> Arrays:
    """Each vector is a column. A matrix without names gets the `usual` names, without t if t is separate."""
    variables = dict(_variables(path))
    texts = {name: _words(value) for name, value in variables.items() if value.dtype.kind in "US"}
    numbers = {name: value for name, value in variables.items() if value.dtype.kind in "biufMm"}
    vectors = {name: value for name, value in numbers.items() if value.ndim == 1}
    matrices = {name: value for name, value in numbers.items() if value.ndim == 2 and value.size}
    found, used = Arrays(), {"pose_names", "actuator_names"}

    def add(source: str, names: Sequence[str], columns: Sequence[Values] | Values) -> None:
        key = next((key for key in (f"{source}_units", f"{source}_unit") if key in texts), "")
        units = texts.get(key, [""])
        if len(units) not in (1, len(names)):
            raise InputError(f"{path}: {key} has {len(units)} entries; give one, or {len(names)}")
        used.add(key)
        for name, unit in zip(names, units * (len(names) // len(units)), strict=True):
            found.headings.append(f"{name} [{unit}]" if unit else name)
        found.columns.extend(columns)

    for name, vector in vectors.items():
        add(name, [name], [vector])
    rows = max(map(len, vectors.values()), default=None)
    for name, matrix in matrices.items():
        keys = (f"{name}_names", _NAMES.get(name, ""), *("names", "columns") * (len(matrices) == 1))
        key = next((key for key in keys if key in texts), "")
        used.add(key)
        if key:
            names = [f"{name}.{each}" if name in _NAMES else each for each in texts[key]]
        elif name == "pose" or (len(matrices) == 1 and len(vectors) <= 1 and name not in _NAMES):
            names = list(usual[1:] if vectors else usual)
            found.notes.append(f"{path}: its columns have no names, and are read as {', '.join(names)}")
        else:
            found.unnamed += [name] * (rows in matrix.shape)
            continue
        if matrix.shape[1] != len(names) or (rows and len(matrix) != rows == matrix.shape[1]):
            matrix = matrix.T
        if matrix.shape[1] != len(names):
            raise InputError(
                f"{path}: {name} has shape {matrices[name].shape}; give it the {len(names)} columns "
                f"{', '.join(names)}, or save each column under its own name"
            )
        add(name, names, matrix.T)
    if not 0 < len(found.columns) <= _MAX_COLUMNS:
        remedy = _SAVE_MAT if path.suffix.lower() == ".mat" else f"save arrays named {', '.join(usual)}"
        raise InputError(f"{path}: it holds no table of numbers; {remedy}")
    for name, value in variables.items():  # so that a coordinate of another kind is refused, and not missed
        if name not in numbers and name not in used and value.ndim == 1:
            add(name, [name], [value])
    found.remarks = [
        f"{name.replace('_', ' ')}: {', '.join(words)}" for name, words in texts.items() if name not in used
    ]
    return found


def _variables(path: Path) -> Iterator[tuple[str, Values]]:
    is_matlab = path.suffix.lower() == ".mat"
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            if is_matlab:
                from scipy.io import loadmat  # slow to import

                stored: Any = loadmat(path, simplify_cells=True)
            else:
                stored = np.load(file, allow_pickle=False)  # a pickle may run any code
            stored = dict(stored) if isinstance(stored, Mapping) else {"the array": stored}
            found = [each for name, value in stored.items() for each in _flattened(name, value)]
    except Exception:  # of any kind, from a damaged file
        remedy = _SAVE_MAT if is_matlab else "save arrays of numbers with numpy.save or numpy.savez"
        raise InputError(f"{path}: it is damaged, or of a kind that pmctl cannot read; {remedy}") from None
    seen: set[str] = set()
    for name, value in found:
        if name in seen:
            raise InputError(f"{path}: it holds {name} twice; save one table in a file")
        seen.add(name)
        yield name, value


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Values]]:
    """Yield the variable, or each of its fields if it is a struct or a structured array."""
    if name.startswith("__"):  # MATLAB's own
        return
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _flattened(key, each)
        return
    array = np.asarray(value)
    if array.dtype.kind == "O" and all(isinstance(each, str) for each in array.flat):
        array = array.astype(str)
    if array.dtype.names:
        yield from ((key, np.squeeze(array[key])) for key in array.dtype.names)
    else:
        yield name, array.ravel() if array.ndim == 2 and 1 in array.shape else array


def _words(text: Values) -> list[str]:
    return [re.sub(r"\s+", " ", str(each)).strip() for each in text.ravel()[:_MAX_COLUMNS].astype(str)] or [
        ""
    ]
