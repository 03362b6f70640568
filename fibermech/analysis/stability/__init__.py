"""Buckling loads and natural frequencies, by linear theory."""
