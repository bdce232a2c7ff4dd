"""Interfaces, tunnels and borders: a next hop in, a port and labels out."""
