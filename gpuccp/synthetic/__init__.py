"""Ray-traced P-S records of a known earth."""

from .events import Reflector, Scatterer
from .recording import cavity, record, target

__all__ = ["Reflector", "Scatterer", "cavity", "record", "target"]
