"""The commands' arguments. Nothing here imports numpy, so that `pmctl --help` is instant."""

import argparse
import sys
from collections.abc import Mapping
from typing import Any, NoReturn

from pmctl._cli.parser import commissioning, fitting, pictures, running, studies
from pmctl._errors import printable
from pmctl._version import VERSION


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class _Program(_Parser):
    """A parser that also accepts a command's options before its name."""

    commands: Mapping[str, argparse.ArgumentParser]

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words = list(sys.argv[1:] if args is None else args)
        if words and words[0].startswith("-") and words[0] not in self._option_string_actions:
            actions = [action for command in self.commands.values() for action in command._actions]  # noqa: SLF001
            with_value = {name for action in actions if action.nargs != 0 for name in action.option_strings}
            for place in range(1, len(words)):
                if words[place] in self.commands and words[place - 1] not in with_value:
                    words.insert(0, words.pop(place))
                    break
        return super().parse_known_args(words, namespace)


class _Command(_Parser):
    """A parser that also accepts options between the positional arguments."""

    _is_parsing = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._is_parsing:  # in older Pythons, the intermixed form calls this one
            return super().parse_known_args(args, namespace)
        self._is_parsing = True
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self._is_parsing = False


def build_parser() -> argparse.ArgumentParser:
    parser = _Program(
        prog="pmctl",
        description="A real-time controller runtime for parallel mechanisms. Try: pmctl run delta",
        epilog="exit status: 0 done; 2 refused before anything moved; 3 a fault; 128 + n stopped by signal n",
    )
    parser.add_argument("--version", action="version", version=f"pmctl {VERSION}")
    commands: Any = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", parser_class=_Command
    )
    for group in (commissioning, running, fitting, pictures, studies):
        group.add_to(commands)
    parser.commands = commands.choices
    return parser
