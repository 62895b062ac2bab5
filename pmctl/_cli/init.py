"""pmctl init"""

import json
import shlex
from argparse import Namespace
from pathlib import Path

from pmctl._arrays import within
from pmctl._errors import InputError
from pmctl._files.output import replacing, require_writable
from pmctl._rig.templates import template_text


def execute(arguments: Namespace) -> int:
    bandwidth = (
        None if arguments.bandwidth is None else within("--bandwidth", arguments.bandwidth, 0.1, 1000, "Hz")
    )
    text = template_text(arguments.template, bandwidth)
    path = Path(arguments.output or f"my-{arguments.template}.toml")
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a rig file is TOML; end its name with .toml")
    require_writable(path, arguments.overwrite)
    with replacing(path) as file:
        file.write(text.encode())
    if arguments.json:
        print(json.dumps({"ok": True, "file": str(path)}))
    else:
        print(f"Wrote {path}. Enter your rig's values, then: pmctl doctor {shlex.quote(str(path))}")
    return 0
