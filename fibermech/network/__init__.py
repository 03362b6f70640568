"""The graph: cleaning, regions, generators and diagnostics."""
