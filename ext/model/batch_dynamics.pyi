from typing import final

from pmctl._ext.model.dynamics import Model

@final
class BatchDynamics:
    def __init__(self, model: Model) -> None: ...
    @staticmethod
    def suits(model: Model) -> bool: ...
