"""What an event's objects look like: their crops."""
