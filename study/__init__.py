"""Work off the device. `analyze` is the way in for notebooks."""

from ..records.errors import InputError
from ..records.models import load_model
from .notebook import BeatTable, analyze

__all__ = ["BeatTable", "InputError", "analyze", "load_model"]
