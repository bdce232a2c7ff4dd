"""Checks that relate one key to another, each in linear time.

They run on whatever was valid, and stay quiet about anything that a refused value could explain.
"""
