"""The exception for everything that keeps a lab from working."""


class LabError(Exception):
    """Its text names the cause, and is fit to print as it stands."""
