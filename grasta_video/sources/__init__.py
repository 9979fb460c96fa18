"""Inputs. A source yields numbered, timed frames; `files.open_source` picks one for a path."""
