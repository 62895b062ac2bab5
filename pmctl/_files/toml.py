"""TOML text to data. It imports nothing slow, since the command's parser uses it."""

import re
import tomllib
from typing import Any

MAX_LEVELS = 32
_LONGEST_KEY = 200

# tomllib takes memory that grows with the square of a dotted key's length, so those are found first.
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)"""
_TOKEN = re.compile(
    r"""\#.*+|"{3}(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|'{3}(?:[^']|'(?!''))*+'{0,5}"""
    rf"|(?P<deep>(?:{_PART}[ \t]*+\.[ \t]*+){{{MAX_LEVELS}}})|{_PART}"
)


class TooLarge(ValueError):
    """The message ends with the remedy."""


def loads(text: str) -> dict[str, Any]:
    """Raises ValueError."""
    for token in _TOKEN.finditer(text):
        if token["deep"]:
            line = text.count("\n", 0, token.start()) + 1
            raise TooLarge(f"line {line}: a key has over {MAX_LEVELS} dotted parts; shorten it")
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise TooLarge("its brackets nest too deeply; close them") from None
    _check_size(data, MAX_LEVELS)
    return data


def _check_size(value: object, levels: int) -> None:
    if not isinstance(value, dict | list):
        return
    if levels < 0:
        raise TooLarge("its brackets nest too deeply; close them")
    for key in value if isinstance(value, dict) else ():
        if len(key) > _LONGEST_KEY:
            raise TooLarge(f"the key {key[:30]!r}... has over {_LONGEST_KEY} characters; shorten it")
    for each in value.values() if isinstance(value, dict) else value:
        _check_size(each, levels - 1)
