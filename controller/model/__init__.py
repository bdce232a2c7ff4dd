"""The values that every layer shares: keys, faults, pseudowires, next hops and routes."""
