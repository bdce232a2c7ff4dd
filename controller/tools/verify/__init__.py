"""Holds a whole network's configurations against each other, offline."""
