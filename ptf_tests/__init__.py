"""Packet tests: one PTF suite for every target."""
