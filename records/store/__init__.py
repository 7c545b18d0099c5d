"""The box's own recordings: one SQLite file for each run."""
