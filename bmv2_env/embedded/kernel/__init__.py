"""The engine that translates a program to eBPF, so that Linux forwards its frames."""
