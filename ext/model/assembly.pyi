from typing import final

from pmctl._ext.model.dynamics import Model

@final
class Assembly:
    def __init__(self, model: Model) -> None: ...
    @property
    def model(self) -> Model: ...
