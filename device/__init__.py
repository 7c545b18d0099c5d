"""The monitor. `Core` is the streaming signal core."""

from .core import Core
from .events import Baseline, Beat, Notice, Response, Status, Trend
from .settings import Settings

__all__ = ["Baseline", "Beat", "Core", "Notice", "Response", "Settings", "Status", "Trend"]
