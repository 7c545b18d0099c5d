"""Writing a recording in other tools' formats."""
