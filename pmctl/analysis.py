"""Analyses of a rig's workspace, singularities, stiffness and loads, in SI units.

The functions share these arguments:

- `rig`: a `Rig`, a catalogue name or a path.
- `motion`: a `Motion`, a catalogue name or a path. The default is the rig's demo.
- `wrench`: the external force and moment on the tip, at its origin, in base axes, shape (6,). The default is
  zero.
- `progress`: a function that is called from time to time with the fraction of the work that is done.

Invalid arguments raise `InputError`. A pose or motion that is out of reach or singular raises
`KinematicsError`.
"""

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
