"""The P4 source, and what p4c made of it."""
