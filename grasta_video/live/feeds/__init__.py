"""Sources that do not wait for us: webcams, network cameras, and files played at their own rate."""
