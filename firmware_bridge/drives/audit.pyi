from pmctl._bridge.drives.driver import Driver

IS_AVAILABLE: bool

def cycle_allocates(driver: Driver, servo: bool) -> bool: ...
