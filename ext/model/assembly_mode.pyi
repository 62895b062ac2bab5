from typing import final

from pmctl._ext.model.module import Module

@final
class AssemblyMode:
    def __init__(self, module: Module) -> None: ...
