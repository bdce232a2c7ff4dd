"""MAC learning: digests and idle notices in, changes to the switch's entries out."""
