"""The background: one GRASTA subspace for the scene, and the light that fits it to a frame."""
