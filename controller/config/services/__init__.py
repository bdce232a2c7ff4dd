"""The kinds of service in the configuration, each with its keys and rules."""
