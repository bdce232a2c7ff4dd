"""Where everything is in a program's memory: one array of 64-bit words that Python maps too.

The generated C and the Python that writes tables both take their offsets from here.
"""
