"""GRASTA on plain vectors: robust subspace tracking and matrix completion. Imports no OpenCV.

The names in `__all__` are public. The paper's Algorithm 1 is in `tracker` (the loop) and `geodesic`
(the step), Algorithm 2 in `admm`, and Algorithm 3 in `step_size`.
"""

from grasta_video.subspace.completion import complete_matrix
from grasta_video.subspace.tracker import Decomposition, SubspaceTracker

__all__ = ["Decomposition", "SubspaceTracker", "complete_matrix"]
