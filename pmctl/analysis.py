"""Analyses of any rig, in SI units. Most return an `Analysis`, which saves itself as a table or a plot."""

from pmctl._analysis.maps import singularities, stiffness_map, workspace
from pmctl._analysis.mobility import mobility
from pmctl._analysis.modes import assembly_modes
from pmctl._analysis.multibody import Multibody
from pmctl._analysis.reactions import reactions
from pmctl._analysis.result import Analysis
from pmctl._analysis.sizing import sizing
from pmctl._analysis.stiffness import stiffness
from pmctl._analysis.tip import resolve_tip

__all__ = [
    "Analysis",
    "Multibody",
    "assembly_modes",
    "mobility",
    "reactions",
    "resolve_tip",
    "singularities",
    "sizing",
    "stiffness",
    "stiffness_map",
    "workspace",
]
