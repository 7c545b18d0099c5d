"""The template of the service unit."""
