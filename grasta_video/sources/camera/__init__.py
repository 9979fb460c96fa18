"""Webcams and network cameras, which do not wait for us: their packets, frames and times."""
