"""The default separator: GRASTA's subspace for the whole scene, and a test of what it leaves.

The folders follow a frame's way, which `separator.py` and `scene.py` lead it along:

    camera      where the frame lies in the scene
    background  the subspace, fitted to the frame's light
    evidence    frame and background in, scores out
    objects     scores in, mask out
    absorption  which still regions become background

`layout/grid.py` defines the words that they share: cell, tile, picture and map.
"""
