"""A rig file's three layers: [defaults], each limb's or actuator's own keys, and overrides for one run."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from pmctl._errors import InputError
from pmctl._files.document import Document, dotted, lookup
from pmctl._files.schema import Key, KeyProblem, as_known
from pmctl._files.spelling import Spelling
from pmctl._files.toml import MAX_LEVELS
from pmctl._files.units import si_unit_of
from pmctl._rig.actuators import ActuatorSpec
from pmctl._rig.limbs import LIMB_TYPES, AnyLimb
from pmctl._rig.spec import RigSpec

_DEFAULTS = {"limbs": "limb", "actuators": "actuator"}
_SPELLING = Spelling(
    [RigSpec],
    {
        ("defaults", "actuator"): ActuatorSpec,
        **{("defaults", name): AnyLimb for name in ("limb", *LIMB_TYPES)},
        ("modules", "*", "limb"): AnyLimb,
    },
)


def flatten(document: Document, overrides: Mapping[str, object]) -> Document:
    """The document with all layers merged. Its errors name the place where each value was written."""
    written = document.respelled(_SPELLING).data
    keys = [_as_written(written, _SPELLING.find(_parse(key))[0]) for key in overrides]
    document = replace(document, name_key=partial(_origin, written, keys))
    with document.blaming():
        for key, value in zip(keys, overrides.values(), strict=True):
            value = _with_unit(value, lookup(_with_defaults(written), key))
            _assign(written, key, _SPELLING.find(key)[1].respell(value))
        _respell_references(written, written.get("limbs"))
        for key in keys:
            _check_effect(written, key)
    return replace(document, data=_with_defaults(written))


def _parse(key: str) -> Key:
    if len(str(key)) > 10 * MAX_LEVELS or str(key).count(".") >= MAX_LEVELS:
        raise InputError(f"the key {str(key)[:30]!r}... is too long; give one such as platform.mass")
    return tuple(int(part) - 1 if part.isdecimal() else part for part in map(str.strip, str(key).split(".")))


def _as_written(written: dict[str, Any], key: Key) -> Key:
    """With the user's own names in the letter case that the file has."""
    found: Key = ()
    for part in key:
        table = lookup(written, found)
        found += (as_known(part, table) if isinstance(part, str) and isinstance(table, dict) else part,)
    return found


def _respell_references(written: dict[str, Any], table: object) -> None:
    """A limb may name its actuators and its module in another letter case than their own tables do."""
    if not isinstance(table, dict):
        return
    for key, value in table.items():
        named = written.get(f"{key}s") if key in ("actuator", "module") else None
        if isinstance(value, str) and isinstance(named, dict):
            table[key] = as_known(value, named)
        _respell_references(written, value)


def _with_unit(value: object, old: object) -> object:
    """Give bare numbers the old value's unit, but only if that is SI, where they cannot be misread."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    value = list(value) if isinstance(value, tuple) else copy.deepcopy(value)
    numbers = value if isinstance(value, list) else [value]
    unit = si_unit_of(old)
    return f"{value} {unit}" if unit and all(type(number) in (int, float) for number in numbers) else value


def _assign(data: Any, key: Key, value: object) -> None:
    for depth, part in enumerate(key, start=1):
        is_list = isinstance(data, list)
        if is_list:
            if not (isinstance(part, int) and 0 <= part < len(data)):
                raise KeyProblem(key, f"{dotted(key[: depth - 1])} is a list; pick from 1 to {len(data)}")
        elif not isinstance(data, dict) or not isinstance(part, str):
            raise KeyProblem(key, f"no such key; set {dotted(key[: depth - 1])} as a whole")
        if depth == len(key):
            data[part] = value
        else:
            data = data[part] if is_list else data.setdefault(part, {})


def _check_effect(written: dict[str, Any], key: Key) -> None:
    for group, singular in _DEFAULTS.items():
        members = written.get(group)
        if len(key) > 2 and key[:2] == ("defaults", singular) and isinstance(members, dict):
            own = [lookup(member, key[2:]) for member in members.values()]
            if all(value is not None and not isinstance(value, dict) for value in own):
                raise KeyProblem(key, f"every {singular} has its own; set {group}.NAME.{dotted(key[2:])}")


def _with_defaults(written: dict[str, Any]) -> dict[str, Any]:
    merged = dict(written)
    for group in _DEFAULTS:
        if isinstance(written.get(group), dict):
            merged[group] = {
                name: reduce(
                    _overlay, [*(lookup(written, key) for key in _shared(written, group, name)), own]
                )
                for name, own in written[group].items()
            }
    return merged


def _shared(written: dict[str, Any], group: str, name: str | int) -> list[Key]:
    """The tables from which a limb or an actuator inherits keys, lowest priority first."""
    keys: list[Key] = [("defaults", _DEFAULTS[group])]
    for choice, table in (("type", ("defaults", "{}")), ("module", ("modules", "{}", "limb"))):
        chosen = lookup(written, (group, name, choice)) or lookup(written, (*keys[0], choice))
        key = tuple(part.format(chosen) for part in table)
        keys += [key] if group == "limbs" and isinstance(lookup(written, key), dict) else []
    return keys


def _overlay(below: Any, above: Any) -> Any:
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {key: _overlay(below.get(key), value) for key, value in above.items()}


def _origin(written: dict[str, Any], overridden: list[Key], key: Key) -> str:
    if len(key) > 2 and key[0] in _DEFAULTS and lookup(written, key) is None:
        inherited = [(*table, *key[2:]) for table in _shared(written, str(key[0]), key[1])]
        key = next((each for each in reversed(inherited) if lookup(written, each) is not None), key)
    is_set = any(
        key[: len(other)] == other or (len(key) < 3 and other[: len(key)] == key) for other in overridden
    )
    return dotted(key) + (" (overridden)" if is_set else "")
