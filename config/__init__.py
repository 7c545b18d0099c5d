"""The profiles that ship with vasotone."""
