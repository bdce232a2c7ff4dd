"""Reads BGP, LDP, L2TPv3 and pseudowire frames out of hex and captures."""
