"""What a live run writes to its folder, safe from a kill, a restart or a full disk."""
