"""A new rig file with other values, in the old one's layout and with its comments."""

import os
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Comment, InlineTable, Item, Table

from pmctl._files.document import Document, lookup
from pmctl._files.schema import Key, as_known
from pmctl._fit.parameters import Edits, edited
from pmctl._rig.layers import _as_written, _parse, flatten
from pmctl._rig.rig import Rig, document_of, overrides_of, rig_from_text, spec_of
from pmctl._rig.simulation import Truth
from pmctl._rig.truth import machine_data

_WIDTH = 110
_ORDERED = ("modules", "limbs", "actuators")
_TRUTH = (
    "# The simulated rig stays the machine that it was before the fit. These are its values; false is a key\n"
    "# that it lacks. The controller does not see them. Delete this table to simulate the model above.\n"
)


def revised(rig: Rig, edits: Edits, path: Path, origin: str, keeps_machine: bool = True) -> Rig:
    """The rig of the new file, which is not yet written. The old rig's overrides become part of it."""
    old = document_of(rig).data
    new = edited(old, edits | dict(_moved_files(rig, path.parent)))
    overridden = [_outside_lists(_as_written(old, _parse(key))) for key in overrides_of(rig)]
    changed = [key for key, _ in _differences(old, new, ())]
    new = _without_truth(new)
    changes = {key: value for key in overridden + changed if (value := lookup(new, key)) is not None}
    text = _keeping_layout(document_of(rig), changes, new) or tomlkit.dumps(new)

    machine = edited(machine_data(rig), {} if keeps_machine else edits)
    truth = {
        key: value
        for group in Truth.model_fields
        for key, value in _differences(new.get(group), machine.get(group), (group,))
        if key[-1] != "endpoints"
    }
    text = f"# {origin}\n{text.rstrip()}\n{_truth_table(truth)}"
    return rig_from_text(path, text, {})


def _differences(old: Any, new: Any, key: Key) -> Iterator[tuple[Key, Any]]:
    """The values that turn `old` into `new`. A list counts as one value, and a missing key is False."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in new | old:
            yield from _differences(old.get(name, False), new.get(name, False), (*key, name))
    elif old != new:
        yield key, new


def _outside_lists(key: Key) -> Key:
    return key[: next((k for k, part in enumerate(key) if isinstance(part, int)), None)]


def _moved_files(rig: Rig, folder: Path) -> Iterator[tuple[Key, str]]:
    """Adjust the relative paths in a rig file for its new folder."""
    data, old_folder = document_of(rig).data, rig.path.parent
    keys: list[Key] = [
        ("actuators", name, drive, key)
        for name, actuator in spec_of(rig).actuators.items()
        for drive, settings in (actuator.model_extra or {}).items()
        for key in settings.file_keys
    ]
    keys += [("demo", "segments", k, "file") for k in range(len(lookup(data, ("demo", "segments")) or ()))]
    for key in keys if folder.resolve() != old_folder.resolve() else ():
        if (name := lookup(data, key)) and not Path(name).is_absolute():
            yield key, os.path.relpath((old_folder / name).resolve(), folder.resolve())


def _without_truth(data: dict[str, Any]) -> dict[str, Any]:
    settings = {key: value for key, value in data.get("simulation", {}).items() if key != "truth"}
    return {
        key: value for key, value in (data | {"simulation": settings}).items() if key != "simulation" or value
    }


def _keeping_layout(old: Document, changes: Edits, new: dict[str, Any]) -> str | None:
    """Edit the old text. None unless the result reads back as `new`: tomlkit cannot edit every layout."""
    with suppress(TOMLKitError, ValueError):
        text = old.text.replace(_TRUTH, "")
        document, data = tomlkit.parse(text), tomllib.loads(text)
        for key, value in changes.items():
            spelled = _as_written(data, key)
            data = edited(data, {spelled: value})
            _assign(document, spelled, data)

        # A section of its own, to which [simulation.truth] can be added.
        name = as_known("simulation", data)
        settings = document.get(name)
        if settings:
            settings.pop(as_known("truth", settings), None)
        if isinstance(settings, InlineTable) or (settings is not None and name != "simulation"):
            del document[name]
            document["simulation"] = new.get("simulation", {})

        written = tomlkit.dumps(document)
        for group in ("limbs", "actuators"):
            written = _unfolded(written, as_known(group, data))
        found = _without_truth(flatten(Document(old.path, written, tomllib.loads(written)), {}).data)
        if found == new and all(list(found.get(group, ())) == list(new.get(group, ())) for group in _ORDERED):
            return written
    return None


def _assign(table: Any, key: Key, data: dict[str, Any]) -> None:
    """Copy the value at `key` from `data`. An inline table on the way is written anew."""
    for depth, part in enumerate(key, start=1):
        inner, value = table.get(part), lookup(data, key[:depth])
        if depth == len(key) or not isinstance(inner, dict) or isinstance(inner, InlineTable):
            if isinstance(value, dict) and inner is None and depth == 1:
                table[part] = tomlkit.table()
                table[part].update({name: _inline(each) for name, each in value.items()})
            else:
                _put(table, part, value if isinstance(inner, AoT | Table) else _inline(value))
            return
        table = inner


def _put(table: Any, name: str | int, value: Any) -> None:
    """A new key goes before the table's last comments, which belong to the next table."""
    body = table.value.body if isinstance(table, Table) and name not in table else []
    tail: list[Any] = []
    while body and body[-1][0] is None:
        tail.insert(0, body.pop())
    table[name] = value
    body += tail


def _inline(value: Any) -> Item:
    return tomlkit.value(_as_text(value))


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key((name,))} = {_as_text(each)}" for name, each in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_text, value))}]"
    return str(tomlkit.item(value).as_string())


def _key(key: Key) -> str:
    return ".".join(tomlkit.key(str(part)).as_string() for part in key)


def _unfolded(text: str, group: str) -> str:
    """If the members' lines have grown too long, each gets a table of its own."""
    members = tomlkit.parse(text)[group]
    if not isinstance(members, Table) or not all(isinstance(each, InlineTable) for each in members.values()):
        return text
    if all(len(name) + 3 + len(each.as_string()) <= _WIDTH for name, each in members.items()):
        return text
    lines = [""]
    for name, item in members.value.body:
        if isinstance(item, Comment):
            lines.append(item.as_string().strip())
        elif name is not None and isinstance(item, InlineTable):
            lines.append(f"[{_key((group, name.key))}]  {item.trivia.comment}".rstrip())
            lines += [f"{_key((key,))} = {_as_text(value)}" for key, value in item.unwrap().items()] + [""]
    return text.replace(members.as_string(), "\n".join(lines) + "\n", 1)


def _truth_table(truth: Edits) -> str:
    lines = "".join(f"{_key(key)} = {_as_text(value)}\n" for key, value in truth.items())
    return f"\n[simulation.truth]\n{_TRUTH}{lines}" if lines else ""
