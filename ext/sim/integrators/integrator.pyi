from pmctl._arrays import Array

class Integrator:
    def __init__(self, q: Array) -> None: ...
