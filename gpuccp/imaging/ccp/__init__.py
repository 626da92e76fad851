"""Common conversion point (CCP) stacking."""
