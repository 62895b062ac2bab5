from typing import final

from pmctl._bridge.drives.driver import Driver

@final
class ODriveDriver(Driver): ...
