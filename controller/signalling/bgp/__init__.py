"""Pseudowires that BGP signals with label blocks (RFC 4761, RFC 6624)."""
