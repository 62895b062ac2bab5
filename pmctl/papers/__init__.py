"""The papers' own methods, in SI units. They serve study and `pmctl reproduce`: no rig is driven by them."""

from pmctl.papers import du, hu, ruggiu, wang

__all__ = ["du", "hu", "ruggiu", "wang"]
