"""The configuration file: its values, and the loader that checks it."""
