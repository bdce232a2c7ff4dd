"""Compiles the pipeline with p4c: `python -m p4src.build bmv2|tofino`."""
