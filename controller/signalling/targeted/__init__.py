"""Pseudowires that LDP or L2TPv3 signals one by one, to each peer (RFC 8077, RFC 4667)."""
