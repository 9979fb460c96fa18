"""From training frames, in which people may hide much of the view, to a scene."""
