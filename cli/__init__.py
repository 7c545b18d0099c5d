"""The commands; the only place that chooses real or simulated parts."""
