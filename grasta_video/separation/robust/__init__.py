"""The default separator: a GRASTA subspace for each tile of the scene, and what keeps it honest.

The folders follow a frame's way, which `separator.py` and `scene.py` lead it along:

    camera      where the frame lies in the scene
    background  the subspaces and their light: expect(), learn()
    evidence    frame and expectation in, scores out
    objects     scores in, mask out
    memory      what is learnt, held or let go

`layout/grid.py` defines the words that they share: cell, tile, picture and map.
"""
