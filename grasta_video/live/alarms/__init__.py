"""Telling people and programs that an event has begun or ended."""
