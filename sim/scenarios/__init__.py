"""The scenarios that ship with vasotone."""
