"""Turns p4c's bmv2 JSON into one Python function, whose local variables are the header fields.

No text of the JSON reaches the generated source. Names are looked up and replaced by numbered
variables, operators come from fixed tables, and constants pass through `int`.
"""
