"""What a live run leaves in its folder, and how that outlasts a kill, a restart or a full disk."""
