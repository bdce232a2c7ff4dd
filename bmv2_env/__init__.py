"""Switches to run the pipeline on, and labs of them in network namespaces."""
