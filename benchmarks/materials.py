"""A saved material and its parts, each as a whole command: python benchmarks/materials.py [SIZE]

The unit is CHOLMOD's ordering and factorization of the cell. Run nothing else meanwhile. See docs/performance.md.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import scipy.sparse as sp
from peers import timed

import fibermech as fm

PAPER = """
[network]
period = [{size}, {size}]
file = "paper.vtp"
[material]
youngs_modulus = 30e3
strength = 900
"""
LATTICE = """
[network]
generate = { kind = "cubic", spacing = 1, size = 1, periodic = true }
[material]
youngs_modulus = 2e3
radius = 0.05
"""
PART = """
[part]
{}
[supports]
left = {{ face = "xmin" }}
right = {{ face = "xmax" }}
[cases.test]
prescribe.right = {{ ux = {} }}
"""
SHEET = PART.format('material = "paper.fmm"\nsize = [297, 210]\nholes = [[148.5, 105, 20]]', 0.3)
CUBE = PART.format('material = "lattice.fmm"\nsize = [100, 100, 100]', -0.1)
WORK = {
    "Making the material": "homogenize paper.toml --save paper.fmm",
    "A strip of 100 × 15 mm": "tensile paper.fmm --size 100,15",
    "An A4 sheet with a hole, and its map": "run sheet.toml -o sheet",
    "Making a cubic lattice's material": "homogenize lattice.toml --save lattice.fmm",
    "100³ cells of it, in compression": "run cube.toml -o cube",
}


def command(folder: Path, *words: str) -> tuple[str, float, float]:
    """Its output, its time and its memory, on the default install's CHOLMOD."""
    start, environment = perf_counter(), os.environ | {"FIBERMECH_CHOLMOD": "cvxopt"}
    process = subprocess.Popen([sys.executable, *words], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(words)} failed")
    return output, perf_counter() - start, 1024.0 * usage.ru_maxrss


def unit(size: float) -> None:
    """It also writes the cell. The peer has it with two faces clamped and no ties, which is the less work."""
    from sksparse.cholmod import cholesky

    fm.paper(90, size, thickness=0.1, fiber_length=1, fiber_width=0.0173, periodic=True).write("paper.vtp")
    Path("held.toml").write_text(PAPER.format(size=size) + '[supports]\na.face = "xmin"\nb.face = "xmax"')
    lower = sp.csc_matrix(fm.read_study("held.toml").problem.subsystems[0].free_stiffness())
    print(json.dumps([timed(cholesky, lower, mode="supernodal", ordering_method="metis")[1], lower.shape[0]]))


def main(size: float) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        studies = {"paper": PAPER.format(size=size), "lattice": LATTICE, "sheet": SHEET, "cube": CUBE}
        for stem, text in studies.items():
            (folder / f"{stem}.toml").write_text(text)
        peer, unknowns = json.loads(command(folder, str(Path(__file__).resolve()), str(size), "--unit")[0])
        print(f"The unit is {peer:.1f} s, for {unknowns:,} unknowns.\n")
        print("| Work | Time | In units | Memory |\n|---|---|---|---|")
        for work, words in WORK.items():
            _, seconds, memory = command(folder, "-m", "fibermech", *words.split(), "--json")
            print(f"| {work} | {seconds:.3g} s | {seconds / peer:.2g} | {memory / 1e9:.2g} GB |", flush=True)
        print(f"\nThe paper's file has {(folder / 'paper.fmm').stat().st_size / 1e6:.0f} MB.")
        words = ("-m", "fibermech", "generate", "paper", "--size", "10", "-o", "sheet.vtp")
        level, draped = (min(command(folder, *words, *more)[1] for _ in range(2)) for more in ((), ("--draped",)))
        print(f"A draped sheet of 10 × 10 mm is made in {draped:.2g} s, and a level one in {level:.2g} s.")


if __name__ == "__main__":
    (unit if "--unit" in sys.argv else main)(float(sys.argv[1]) if sys.argv[1:] else 3.0)
