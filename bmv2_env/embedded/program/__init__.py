"""The typed form of a v1model program, which both engines translate.

`reader` is the only code that knows p4c's bmv2 JSON. What no engine can run, it refuses by name.
"""
