"""The commands' arguments. Nothing here imports numpy, so that `pmctl --help` is instant."""

import argparse

from pmctl._cli.parser import commissioning, fitting, pictures, running, studies
from pmctl._version import VERSION


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pmctl",
        description="A real-time controller runtime for parallel mechanisms. Try: pmctl run delta",
        epilog="exit status: 0 done; 2 refused before anything moved; 3 a fault; 128 + n stopped by signal n",
    )
    parser.add_argument("--version", action="version", version=f"pmctl {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for group in (commissioning, running, fitting, pictures, studies):
        group.add_to(commands)
    return parser
