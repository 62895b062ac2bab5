"""HTML in which text stays text: whatever is not `Markup` is escaped."""

import html
import re
from collections.abc import Iterable

_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")


class Markup(str):
    """HTML that we wrote."""


def tag(name: str, /, *children: str | Iterable[str], **attributes: str) -> Markup:
    """An attribute's name loses a last _, as in `class_`."""
    opening = "".join(f' {key.rstrip("_")}="{_escaped(value)}"' for key, value in attributes.items() if value)
    parts = [part for child in children for part in ([child] if isinstance(child, str) else child)]
    content = "".join(part if isinstance(part, Markup) else _escaped(part) for part in parts)
    return Markup(f"<{name}{opening}>" + ("" if name in ("meta", "link") else f"{content}</{name}>"))


def _escaped(text: str) -> str:
    return html.escape(_UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text))
