"""Says what moved: an event's crops, and the kinds that a detector finds in them."""
