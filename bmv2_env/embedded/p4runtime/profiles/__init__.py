"""Action profiles and selectors, programmed by members and groups or by one-shot action sets."""
