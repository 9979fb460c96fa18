"""The outputs that are videos, whole or cut to an event, and their encoders."""
