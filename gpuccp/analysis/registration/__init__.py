"""Registration: tying a P-S image to a P-P one."""
