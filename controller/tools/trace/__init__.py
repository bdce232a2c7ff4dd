"""Explains the way that a frame took through a PE's entries, for `p4vpls trace`."""
