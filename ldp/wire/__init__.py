"""LDP messages to bytes and back."""
