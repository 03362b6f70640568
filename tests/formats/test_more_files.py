"""Graphs, workbooks, tables in pairs, and what a deck may hold besides its beams."""

import numpy as np
import openpyxl
import pytest
from helpers import cli, cli_json, refusal

import fibermech as fm

BAR = """*Node
1, 0, 0, 0{normal}
2, 2, 0, 0{normal}
*Element, type={kind}, elset=Section0
1, 1, 2
*Beam Section, elset=Section0, material=M, section=RECT
0.1, 0.02
"""
STEEL = "*Material, name=M\n*Elastic\n1000, 0.3\n*Density\n1\n"
AMIRA = """# AmiraMesh {} 2.1
define VERTEX 3
define EDGE 2
define POINT 5
VERTEX {{ float[3] VertexCoordinates }} @1
EDGE {{ int[2] EdgeConnectivity }} @2
EDGE {{ int NumEdgePoints }} @3
POINT {{ float[3] EdgePointCoordinates }} @4
POINT {{ float thickness }} @5
"""
CORNER = [[0, 0, 0], [2, 0, 0], [2, 5, 0]]
SECTIONS = [CORNER, [0, 1, 1, 2], [3, 2], [CORNER[0], [1, 0, 0], CORNER[1], *CORNER[1:]], [1] * 5]
FILES = {
    "a.txt": "3 2\n0 0 0\n2 0 0\n2 5 0\n1 2\n2 3\n",
    "b.csv": "Nodes\nid;x;y\n7;0;0\n8;2;0\n9;2;5\n\nEdges\nsource;target\n7;8\n8;9\n",
    "c.csv": "x1,y1,x2,y2,kind\n0,0,2,0,3 layers\n2,0,2,5,felt\n",
    "d.graphml": '<graphml><key id="0" for="node" attr.name="X"/><key id="1" for="node" attr.name="Y">'
    "<default>0</default>"
    '</key><graph><node id="p"><data key="0">0</data></node><node id="q"><data key="0">2</data></node><node id="r">'
    '<data key="0">2</data><data key="1">5</data></node><edge source="p" target="q"/><edge source="r" target="q"/>'
    "</graph></graphml>",
    "e.am": AMIRA.format("3D ASCII")
    + "".join(f"\n@{n}\n{' '.join(map(str, np.ravel(s)))}\n" for n, s in enumerate(SECTIONS, 1)),
}


def deck(tmp_path, text, **options):
    (tmp_path / "d.inp").write_text(text)
    return fm.read_network(tmp_path / "d.inp", **options)


@pytest.mark.parametrize("name", FILES)
def test_each_gives_the_same_corner(name, tmp_path):
    (tmp_path / name).write_text(FILES[name])
    network = fm.read_network(tmp_path / name, weld=name == "c.csv")
    assert (network.lengths.sum(), network.pieces.max()) == (7, 0)


def test_a_binary_spatial_graph(tmp_path):
    blocks = (
        f"\n@{n}\n".encode() + np.array(s, "<i4" if n in (2, 3) else "<f4").tobytes() for n, s in enumerate(SECTIONS, 1)
    )
    content = AMIRA.format("BINARY-LITTLE-ENDIAN").encode() + b"".join(blocks)
    (tmp_path / "g.am").write_bytes(content)
    assert fm.read_network(tmp_path / "g.am").lengths.sum() == 7
    (tmp_path / "g.am").write_bytes(content[:-6])
    assert "cut short" in refusal("inspect", tmp_path / "g.am")


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_holds_a_network_or_cases(tmp_path, model_file):
    nodes, edges = [["id", "x", "y"], [1, 0, 0], [2, 1.234, 0]], [["node1", "node2"], [1, 2]]
    assert fm.read_network(workbook(tmp_path / "n.xlsx", nodes, edges)).lengths.tolist() == [1.234]
    cases = workbook(tmp_path / "c.xlsx", [["name", "right.ux"], ["a", 0.01], ["b", 0.02]])
    found = cli_json("solve", model_file, cases, "--no-fields")["cases"]
    assert found["b"]["energy"] == pytest.approx(4 * found["a"]["energy"])


def test_western_names_come_back_as_excel_reads_them(tmp_path, model_file):
    (tmp_path / "c.csv").write_bytes("name;right.ux\nZug längs;0,01\nélevé;0,02\n".encode("cp1252"))
    cli("solve", model_file, tmp_path / "c.csv", "--no-fields", "-o", tmp_path)
    text = (tmp_path / "summary.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeffname")
    assert "Zug längs" in text


def test_quoted_thousands_beside_decimal_points(tmp_path):
    (tmp_path / "t.csv").write_text('x1,y1,x2,y2,radius,youngs_modulus\n0,0,1,0,0.05,"30,000"\n')
    assert fm.read_network(tmp_path / "t.csv").edge_data["youngs_modulus"].tolist() == [30_000]


def test_a_section_turns_with_its_instance_and_follows_a_normal(tmp_path):
    part = BAR.format(normal="", kind="B31")
    turned = (
        f"*Part, name=P\n{part}*End Part\n*Instance, name=I, part=P\n1, 2, 3\n0, 0, 0, 1, 0, 0, 90\n*End Instance\n"
    )
    heights = [deck(tmp_path, text + STEEL).edge_data["orientation"][0] for text in (part, turned)]
    assert np.abs(heights) / 2 == pytest.approx(np.eye(3)[1:], abs=1e-12)
    assert deck(tmp_path, BAR.format(normal=", 0, 3, 4", kind="B31") + STEEL).edge_data["orientation"][
        0
    ] == pytest.approx([0, 6, 8])


@pytest.mark.parametrize(
    "card", ["*Initial Conditions, type=STRESS", "*Nonstructural Mass", "*Unheard Of", "*Elastic, moduli=LONG TERM"]
)
def test_whatever_is_not_read_is_named(card, tmp_path):
    word = "MODULI" if "moduli" in card else card.split(",")[0].lower().replace(" ", "")
    with pytest.warns(fm.FibermechWarning, match=word.replace("*", "")):
        deck(tmp_path, BAR.format(normal="", kind="B31") + STEEL + f"{card}\n1000, 0.3\n")


def test_a_decks_plane_mass_and_expansion_reach_a_study(tmp_path):
    more = "*Expansion\n1e-6\n*Element, type=MASS, elset=W\n9, 2\n*Mass, elset=W\n0.5\n"
    (tmp_path / "d.inp").write_text(BAR.format(normal="", kind="B21") + STEEL + more)
    (tmp_path / "s.toml").write_text('[network]\nfile = "d.inp"\n[supports]\na.face = "xmin"\n')
    problem = fm.read_study(tmp_path / "s.toml").problem
    assert problem.material.planar
    result = fm.DirectSolver(problem).solve(fm.LoadCase(swelling=1.0))
    assert result.displacement[:, 0].max() == pytest.approx(2e-6)
    spring = 3 * 1000 * 0.1 * 0.02**3 / 12 / 8
    assert fm.modes(problem, 1).frequencies[0] == pytest.approx(np.sqrt(spring / 0.5) / (2 * np.pi), rel=0.002)


def test_sets_that_have_our_names_change_no_section(tmp_path):
    names = {"Section1": np.array([True, False]), "section0": np.array([False, True]), "radius": np.array([0.01, 0.05])}
    fm.Network([[0, 0], [1, 0], [2, 0]], [[0, 1], [1, 2]], edge_data=names).write(tmp_path / "n.vtu")
    cli("convert", tmp_path / "n.vtu", tmp_path / "n.inp", "--dialect", "abaqus", "--youngs-modulus", 1)
    assert fm.read_network(tmp_path / "n.inp").edge_data["section_area"] == pytest.approx(np.pi * names["radius"] ** 2)


def test_twins_must_have_the_same_hinges_whichever_way_they_run():
    def cell(hinges):
        square = fm.Network(
            [[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1], [3, 2], [0, 2], [1, 3]], edge_data={"hinges": np.array(hinges)}
        )
        return fm.Problem(square, fm.Beam(youngs_modulus=1, radius=0.01), {}, period=(1, 1))

    assert len(cell([1, 2, 0, 0]).network.edges) == 2
    with pytest.raises(fm.InputError, match="hinges"):
        cell([1, 1, 0, 0])
