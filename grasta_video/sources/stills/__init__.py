"""Folders of pictures, and picture files that hold many frames."""
