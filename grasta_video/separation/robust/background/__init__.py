"""The background: a GRASTA subspace for each tile, and the weights that fit it to a frame."""
