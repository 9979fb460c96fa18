"""The default separator: a GRASTA subspace for the scene, and a search for objects in the residual.

`separator.py` and `scene.py` take each frame through these folders in turn:

    camera      where the frame lies in the scene
    background  the subspace, fitted to the frame's light
    evidence    frame and background in, scores out
    objects     scores in, mask out
    absorption  which still regions become background

`layout/grid.py` defines the words that they share: cell, tile, picture and map.
"""
