"""The monitor. `Core` is the streaming signal core."""

from .core import Core
from .events import Baseline, Beat, Notice, Status, Trend
from .settings import Settings

__all__ = ["Baseline", "Beat", "Core", "Notice", "Settings", "Status", "Trend"]
