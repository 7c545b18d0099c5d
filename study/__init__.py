"""Work off the device."""
