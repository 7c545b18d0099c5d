"""Ports to the hardware, and the drivers behind them."""

from .ports import Block, Mark

__all__ = ["Block", "Mark"]
