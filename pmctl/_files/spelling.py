"""Corrects the letter case of keys and choices to match the schema. Names chosen by the user are kept."""

from collections.abc import Iterable, Iterator
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pmctl._files.schema import Key, KeyProblem, Table, as_known


class Spelling:
    """The types that are allowed at one position in a file.

    `hints` gives the type, by key, at a position that the schema leaves open. "*" matches any name.
    """

    def __init__(self, types: Iterable[Any], hints: dict[Key, Any] | None = None, at: Key = ()) -> None:
        self._hints, self.key = hints or {}, at
        for pattern, hint in self._hints.items():
            if len(pattern) == len(at) and all(a in ("*", b) for a, b in zip(pattern, at, strict=True)):
                types = [hint]
        self._types = [each for given in types for each in _alternatives(given)]

    def respell(self, value: Any) -> Any:
        if isinstance(value, str):
            choices = [choice for each in self._of(Literal) for choice in each if isinstance(choice, str)]
            return as_known(value, choices)
        if isinstance(value, list):
            return [self.enter(index)[1].respell(each) for index, each in enumerate(value)]
        if not isinstance(value, dict):
            return value
        table = {}
        for typed, each in value.items():
            key, inner = self.enter(typed)
            if key in table:
                raise KeyProblem(inner.key, f"it appears twice, once as {typed}; remove one")
            table[key] = inner.respell(each)
        return table

    def find(self, key: Key) -> tuple[Key, "Spelling"]:
        """The key as the schema spells it, and the types that are allowed there."""
        place = self
        for part in key:
            place = place.enter(part)[1]
        return place.key, place

    def _of(self, origin: Any) -> list[tuple[Any, ...]]:
        return [get_args(each) for each in self._types if get_origin(each) is origin]

    def enter(self, key: str | int) -> tuple[str | int, "Spelling"]:
        types = [arguments[-1] for arguments in self._of(dict if isinstance(key, str) else list)]
        if isinstance(key, str):
            tables = [each for each in self._types if isinstance(each, type) and issubclass(each, Table)]
            hinted = [str(pattern[-1]) for pattern in self._hints if pattern[:-1] == self.key]
            known = [self._keys_of(table, key) for table in tables]
            key = as_known(key, [*hinted, *(name for keys in known for name in keys)])
            types += [keys[key] for keys in known if key in keys]
        return key, Spelling(types, self._hints, (*self.key, key))

    def _keys_of(self, table: type[Table], typed: str) -> dict[str, Any]:
        try:
            return table.key_types(typed)
        except KeyProblem:  # a plugin cannot be loaded; validation reports that, with the key's place
            return {}


def _alternatives(annotation: Any) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin not in (Annotated, Union, UnionType):
        yield annotation
        return
    for each in arguments[:1] if origin is Annotated else arguments:
        yield from _alternatives(each)
