"""A network with its material and supports; load cases; results."""
