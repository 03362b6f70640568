"""The Localized Orthogonal Decomposition: from a coarse grid to the upscaled model."""
