"""GRASTA on plain vectors. Imports no OpenCV."""
