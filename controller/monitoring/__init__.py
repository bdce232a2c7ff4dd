"""What a running controller tells of itself unasked: events, logs and metrics."""
