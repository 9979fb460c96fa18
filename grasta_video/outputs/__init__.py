"""Outputs. A writer takes separated frames in order."""
