"""A TOML file, and errors that name the file, the key and the remedy."""

import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pmctl._errors import InputError, printable
from pmctl._files import toml
from pmctl._files.schema import Key, KeyProblem, Table, as_known, suggest
from pmctl._files.spelling import Spelling
from pmctl._files.text import read_text
from pmctl._files.units import dimension_of

_T = TypeVar("_T", bound=Table)

_MAX_MEGABYTES = 10
_MAX_PROBLEMS = 8
_STRAIGHT_QUOTES = str.maketrans(
    "\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}\N{DOUBLE LOW-9 QUOTATION MARK}", '"""'
)
_COMMON_MISTAKES = {
    r"=\s*[-+]?\d+,\d+\s*(?:#.*)?$": "write a plain number with a decimal point, as in 1.5",
    r"=\s*\[[^\]\"]*;": "separate plain numbers with commas, and give them decimal points",
    r"=\s*(?:True|TRUE|False|FALSE)\b": "write true and false in lower case",
    r'"[^"]*\\': "write a path with / in place of each backslash",
    r"^[^=\[]*$": "write key = value, or start the line with # if it is a title or a remark",
}
_EXPECTED = {
    "bool_type": "true or false, without quotes",
    "dict_type": "a table",
    "float_type": "a plain number",
    "int_type": "a whole number",
    "list_type": "a list",
    "model_attributes_type": "a table",
    "model_type": "a table",
    "string_type": "text in quotes",
}
_REMEDIES = {
    "finite_number": "make it a finite number",
    "greater_than": "make it greater than {gt:.12g}{unit}",
    "greater_than_equal": "make it greater than or equal to {ge:.12g}{unit}",
    "int_parsing_size": "make it smaller",
    "less_than": "make it less than {lt:.12g}{unit}",
    "less_than_equal": "make it less than or equal to {le:.12g}{unit}",
    "literal_error": "make it {expected}",
    "too_long": "give it {max_length} or fewer entries",
    "too_short": "give it {min_length} or more entries",
}


def dotted(key: Key) -> str:
    """A key as users write it. List indices count from 1."""
    return ".".join(printable(part, keep="") if isinstance(part, str) else str(part + 1) for part in key)


def lookup(data: Any, key: Key) -> Any:
    """The value at `key`, or None."""
    for part in key:
        try:
            data = None if isinstance(data, str) else data[part]
        except (KeyError, IndexError, TypeError):
            return None
    return data


@dataclass(frozen=True)
class Document:
    path: Path
    text: str
    data: dict[str, Any]
    name_key: Callable[[Key], str] = dotted

    @classmethod
    def read(cls, path: Path, newest_format: int) -> "Document":
        text, data = _parse(path, read_text(path, _MAX_MEGABYTES))
        check_format(path, data.get(as_known("format", data)), newest_format)
        return cls(path, text, data)

    def respelled(self, spelling: Spelling) -> "Document":
        with self.blaming():
            return replace(self, data=spelling.respell(self.data))

    def validate(self, table: type[_T]) -> _T:
        try:
            return table.model_validate(self.data)
        except ValidationError as error:
            raise self._error([_explain(details, self.data) for details in error.errors()]) from None

    @contextmanager
    def blaming(self, *key: str | int) -> Iterator[None]:
        """Report a problem raised inside the block as an error in this file, under `key`."""
        try:
            yield
        except KeyProblem as problem:
            raise self._error([KeyProblem(key + problem.key, str(problem))]) from None
        except InputError as error:
            raise self._error([KeyProblem(key, str(error))]) from None

    def _error(self, problems: list[KeyProblem]) -> InputError:
        lines = dict.fromkeys(f"{self.path}: {self.name_key(problem.key)}: {problem}" for problem in problems)
        return InputError("\n".join(list(lines)[:_MAX_PROBLEMS]))


def _parse(path: Path, text: str) -> tuple[str, dict[str, Any]]:
    try:
        try:
            return text, toml.loads(text)
        except tomllib.TOMLDecodeError:
            text = text.translate(_STRAIGHT_QUOTES)  # a word processor inserts curly quotes
            return text, toml.loads(text)
    except toml.TooLarge as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1][:200] if number else "="
        remedies = [remedy for mistake, remedy in _COMMON_MISTAKES.items() if re.search(mistake, line)]
        usual = 'correct that line (a quantity needs quotes, as in "150 mm")'
        raise InputError(f"{path}: not valid TOML: {str(error)[-300:]}; {[*remedies, usual][0]}") from None


def check_format(path: Path, version: object, newest: int) -> None:
    if type(version) is not int or version < 1:
        raise InputError(
            f"{path}: format: no valid format version; start the file with: format = {newest}"
            + ", without quotes" * isinstance(version, str)
        )
    if version > newest:
        raise InputError(f"{path}: format: this pmctl reads up to {newest}, not {version}; upgrade pmctl")


def _explain(details: ErrorDetails, data: dict[str, Any]) -> KeyProblem:
    # Pydantic adds the `type` of a table to its location, where the file has no such key.
    key: Key = ()
    for part in details["loc"]:
        if part != "[key]" and part != lookup(data, (*key, "type")):
            key += (part,)

    kind, context, given = details["type"], details.get("ctx", {}), lookup(data, key)
    cause = context.get("error")
    if isinstance(cause, ValueError):
        return KeyProblem(key + getattr(cause, "key", ()), str(cause))
    if kind == "union_tag_invalid":
        known = context["expected_tags"].replace("'", "").split(", ")
        return KeyProblem(
            (*key, "type"), f"unknown type {context['tag']!r}; {suggest(context['tag'], known)}"
        )
    if kind in ("missing", "union_tag_not_found"):
        return KeyProblem(key if kind == "missing" else (*key, "type"), "missing; add this key")
    if kind in _EXPECTED:
        return KeyProblem(key, f"{given!r} has the wrong type; give {_EXPECTED[kind]}")
    remedy = _REMEDIES.get(kind, "see the manual for this key's values")
    bound = next(iter(context.values()), None)
    unit = f" {dimension.si}" if bound and (dimension := dimension_of(given)) else ""  # bounds are in SI
    return KeyProblem(key, f"{given!r} is not allowed; {remedy.format(**context, unit=unit)}")
