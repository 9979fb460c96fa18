"""The way of a frame, whichever command sent it: selector, separator, tracker, events, sinks."""
