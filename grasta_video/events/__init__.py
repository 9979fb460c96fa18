"""Tracks in, events out. Nothing outside this package decides what is an event.

`travel.py` keeps each track's journey, `features.py` measures it and `score.py` weighs that.
`salience.py` watches the picture itself, for what the mask lacks. `detector.py` says which of a
frame's objects score high enough. `finder.py` joins such frames into events, and `doubtful.py` the
rest into doubtful candidates.
"""
