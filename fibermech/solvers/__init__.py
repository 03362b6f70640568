"""CHOLMOD, the direct solver, and refinement by conjugate gradients."""
