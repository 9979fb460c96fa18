"""The separator in a model file. docs/reference.md describes the entries."""
