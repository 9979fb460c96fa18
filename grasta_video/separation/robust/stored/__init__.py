"""The separator in a model file. docs/models.md describes the entries."""
