"""pmctl check"""

import json
from argparse import Namespace

from pmctl._cli.display import show_check
from pmctl._cli.motion import chosen_motion
from pmctl._plan.check import check
from pmctl._rig.rig import load_rig, with_control_law
from pmctl._run.options import Options


def execute(arguments: Namespace) -> int:
    options = Options(controller=arguments.controller)
    rig = with_control_law(load_rig(arguments.rig, dict(arguments.set)), options.controller)
    report = check(rig, chosen_motion(rig, arguments))
    if arguments.json:
        print(json.dumps(report))
    else:
        show_check(rig, report)
    return 0
