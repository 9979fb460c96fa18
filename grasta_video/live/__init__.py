"""The `live` command's loop: newest frame, separator, then the window and the recordings."""
