"""The figures of docs/validation.md. The tests assert on the same measurements."""
