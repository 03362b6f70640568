"""Build a model once, and sweep the direction in which one grip moves."""

from pathlib import Path

import numpy as np

import fibermech as fm

network = fm.read_network(Path(__file__).parent / "../data/sheet.vtp")
steel = fm.Beam(youngs_modulus=210e9, radius=1e-3, planar=True)
problem = fm.Problem(network, steel, supports={"left": fm.Face("xmin"), "right": fm.Face("xmax")})
fm.upscale(problem).save("results/sweep.fmm")

model = fm.load_model("results/sweep.fmm")
angles = np.radians(np.arange(0, 91, 15))
cases = [fm.LoadCase(prescribe={"right": {"ux": 1e-3 * np.cos(a), "uy": 1e-3 * np.sin(a)}}) for a in angles]
results = model.solve_many(cases)
for angle, result in zip(angles, results, strict=True):
    force = result.reactions["right"]
    print(f"{np.degrees(angle):3.0f}°  fx = {force['fx']:8.0f} N  fy = {force['fy']:8.0f} N")
results[-1].write("results/shear.vtu")
