"""The thin fronts that a Python program calls."""
