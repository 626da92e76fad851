"""Telling the components of a recording apart, and pairing them."""
