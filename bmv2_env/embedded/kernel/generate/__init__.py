"""Turns the typed form of a program into C, for clang's eBPF target.

No text of the program reaches the source: it holds only numbers and names of our own.
"""
