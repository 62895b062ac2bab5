from typing import final

from pmctl._arrays import Array
from pmctl._ext.model.dynamics import Model
from pmctl._ext.model.mechanism import Mechanism

@final
class Payload:
    def __init__(self, model: Model) -> None: ...
    def set(self, with_payload: Mechanism, wrench: Array) -> None: ...
