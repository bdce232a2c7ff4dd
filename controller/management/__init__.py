"""Asking a running controller: JSON over a Unix socket in its `state_dir`."""
