"""Keeps the kernel's copy of a device's state, by writing to the memory that the program reads.

The kernel's own hash maps will not do. They reuse a removed element at once, so a frame on another
core could match one VPN's key and then read another's data.
"""
