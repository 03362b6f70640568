"""Making an upscaled material: a periodic cell's correctors, its transverse shear, and its layers at edges."""
