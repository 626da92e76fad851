"""Ray-traced P-S records of a known earth."""

from .events import Reflector, Scatterer
from .field import FieldRecords, field_records
from .multicomponent import MisorientedRecords, misoriented_records, split_records
from .recording import cavity, record, target

__all__ = [
    "FieldRecords",
    "MisorientedRecords",
    "Reflector",
    "Scatterer",
    "cavity",
    "field_records",
    "misoriented_records",
    "record",
    "split_records",
    "target",
]
