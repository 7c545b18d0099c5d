"""Pictures for the display."""
