"""Choosing a back end, and what the machine can hold."""
