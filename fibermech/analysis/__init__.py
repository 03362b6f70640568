"""Virtual tests, effective properties and convergence studies."""
