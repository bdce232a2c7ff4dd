"""Turns a program's typed form into one Python function, whose local variables are its fields.

No text of the program reaches the generated source. Fields are numbered variables, names are bound
objects, operators come from a fixed table, and constants are integers.
"""
