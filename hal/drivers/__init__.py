"""One driver for each chip or protocol."""
