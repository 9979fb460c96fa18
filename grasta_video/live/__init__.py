"""The `live` command: separates a camera as it runs, and shows, records and announces events."""
