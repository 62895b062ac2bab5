"""Errors and exit status. Each command's own module is imported only when it runs."""

import json
import signal
import sys
from collections.abc import Sequence
from dataclasses import asdict
from importlib import import_module

from pmctl._cli.parser import build_parser
from pmctl._cli.status import REFUSED
from pmctl._errors import PmctlError, PreflightError


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        status: int = import_module(f"pmctl._cli.{arguments.command}").execute(arguments)
    except PmctlError as error:
        print(f"pmctl: {error}", file=sys.stderr)
        if arguments.json:
            violations = error.violations if isinstance(error, PreflightError) else ()
            print(json.dumps({"ok": False, "error": str(error), "violations": [*map(asdict, violations)]}))
        return REFUSED
    except KeyboardInterrupt:
        print("pmctl: interrupted before anything moved", file=sys.stderr)
        return 128 + signal.SIGINT
    return status
