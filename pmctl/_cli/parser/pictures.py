"""Commands that show a rig or a log, or write it out."""

from pmctl._cli.parser.common import Commands, add_rig_command


def add_to(commands: Commands) -> None:
    export = add_rig_command(
        commands, "export", "write the rig's bodies and joints for a simulator", takes_motion=False
    )
    export.add_argument("--format", choices=["mjcf"], default="mjcf", help="mjcf is MuJoCo's (default)")
    export.add_argument("-o", "--output", metavar="FILE", help="the file to write (default: standard output)")
    export.add_argument("--overwrite", action="store_true", help="let it replace an existing file")
