"""Draws a service from what its running controllers say."""
