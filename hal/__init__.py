"""Ports to the hardware, and the drivers behind them."""
