"""Masks in, tracks out: each object keeps an identity from frame to frame."""
