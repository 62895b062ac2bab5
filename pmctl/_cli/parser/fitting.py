"""Commands that fit a rig file to measurements."""

from pmctl._cli.parser.common import Commands


def add_to(commands: Commands) -> None:
    pass
