"""Adding coronary motion to a scan."""
