"""A service: one forwarder, composed with its sources of pseudowires. It speaks no protocol."""
