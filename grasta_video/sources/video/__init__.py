"""Video files and pipes: `file.py` and `stream.py` are the sources, and the rest serve them."""
