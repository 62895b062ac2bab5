from typing import final

from numpy.typing import ArrayLike

from pmctl._ext.model import Model

@final
class Assembly:
    def __init__(self, model: Model, home: ArrayLike) -> None: ...
    @property
    def model(self) -> Model: ...
