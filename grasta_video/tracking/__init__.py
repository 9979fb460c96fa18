"""Masks in, objects out: each with an identity, and a verdict on whether it travels."""
