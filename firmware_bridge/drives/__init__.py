"""One file for each drive protocol, behind the interface in driver.pyx."""
