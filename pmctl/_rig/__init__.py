"""Rig files, and the mechanisms built from them."""

from pmctl._pickles import alias_released_rig_module

alias_released_rig_module()
