from typing import final

from pmctl._ext.model.assembly import Assembly

@final
class ForwardKinematicsSolver:
    def __init__(self, assembly: Assembly) -> None: ...
