"""The studies of the papers, evaluated from beats and marks."""
