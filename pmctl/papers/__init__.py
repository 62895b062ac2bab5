"""The papers' own methods, in SI units. They are for study: pmctl does not use them to drive a rig.

Invalid arguments raise `InputError`.
"""

from pmctl.papers import du, hu, ruggiu, wang

__all__ = ["du", "hu", "ruggiu", "wang"]
