"""Training and exporting the classifier."""
