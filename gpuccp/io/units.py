"""Units, and their sizes in metres and seconds."""

from typing import Literal

Units = Literal["m", "ft"]

# Each unit's size in metres and seconds.
LENGTH = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
LENGTH |= dict.fromkeys(("metre", "metres", "meter", "meters"), 1.0)
LENGTH |= {"foot": 0.3048, "f": 0.3048} | dict.fromkeys(("usft", "ftus"), 1200 / 3937)

TIME = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3}

SPEED = {length + per: LENGTH[length] for per in ("/s", "/sec", "ps", "s-1", "s") for length in ("m", "km", "ft")}
SPEED |= {f"{length}/{per}": size for length, size in LENGTH.items() for per in ("s", "sec", "second")}
SPEED["fps"] = LENGTH["ft"]
