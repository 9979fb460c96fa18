"""What is learnt, held or let go. It is decided for whole regions, and can be undone."""
