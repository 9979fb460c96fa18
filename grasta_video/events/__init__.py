"""Tracks in, events out. Nothing outside this package decides what is an event.

`detector.py` says which of a frame's objects travel; `finder.py` joins such frames into events.
"""
