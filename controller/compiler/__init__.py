"""Pure functions from services to table entries and flood groups."""
