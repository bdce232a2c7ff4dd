"""Runs p4vpls and its peers on the same input, and prints the ratios."""
