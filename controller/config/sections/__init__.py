"""The sections of the configuration outside `services`, each with its keys and rules."""
