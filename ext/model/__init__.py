"""Kinematics and dynamics of a mechanism."""

from pmctl._pickles import released_names

__getattr__ = released_names(__name__)
