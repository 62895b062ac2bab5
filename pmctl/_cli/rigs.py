"""pmctl rigs"""

import json
from argparse import Namespace

from pmctl._cli.console import console, table
from pmctl._rig.rig import load_rig
from pmctl._rig.templates import listed, templates


def execute(arguments: Namespace) -> int:
    catalogue = listed(".")
    rigs = {name: load_rig(path) for name, path in templates().items()}
    rows = [
        {
            "name": name,
            "description": rig.description,
            "pose": rig.mechanism.pose_names,
            "actuators": rig.mechanism.actuator_names,
            "in_catalogue": name in catalogue,
        }
        for name, rig in rigs.items()
    ]
    if arguments.json:
        print(json.dumps(rows))
        return 0

    for heading, is_listed in (
        ("to run by name, or as a template", True),
        ("templates for pmctl init", False),
    ):
        listing = table("name")
        listing.add_column(heading)
        for name, rig in rigs.items():
            if (name in catalogue) == is_listed:
                listing.add_row(name, rig.description)
        console().print(listing, "")
    return 0
