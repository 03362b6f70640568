"""Studies and tables as people and spreadsheets save them."""

import pytest
from helpers import STUDY, refusal

import fibermech as fm
from fibermech.study.case_file import CaseFile

TABLE = "name,right.ux,line_load.fz,middle.fz\npull,0.5,,\nboth,1.25e-3,-2.5,3\n"
EXPECTED = [
    fm.LoadCase(name="pull", prescribe={"right": {"ux": 0.5}}),
    fm.LoadCase(name="both", prescribe={"right": {"ux": 1.25e-3}}, line_load={"fz": -2.5}, force={"middle": {"fz": 3}}),
]
HEADER, ROWS = TABLE.split("\n", 1)
SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}
TABLES = {
    "decimal commas": HEADER.replace(",", ";") + "\n" + ROWS.replace(",", ";").replace(".", ","),
    "quoted decimal commas": HEADER + '\npull,"0,5",,\nboth,"1,25e-3","-2,5",3\n',
    "tabs": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", " , "),
    "upper case": HEADER.upper() + "\n" + ROWS,
    "title": "Load cases, December,,\n,,,\n" + TABLE + ",,,\n",
    "Excel's hint": "sep=;\n" + TABLE.replace(",", ";"),
    "remarks": HEADER + ",Remarks\n" + ROWS.replace("\n", ",as agreed\n"),
    "empty columns": TABLE.replace("\n", ",,\n"),
}


@pytest.mark.parametrize(
    "content", [*(save(TABLE) for save in SAVED.values()), *map(str.encode, TABLES.values())], ids=[*SAVED, *TABLES]
)
def test_a_table_gives_the_clean_files_cases(content, model_file, tmp_path):
    (tmp_path / "cases.csv").write_bytes(content)
    assert CaseFile(tmp_path / "cases.csv").cases(fm.load_model(model_file).problem) == EXPECTED


@pytest.mark.parametrize("form", SAVED)
def test_a_study_gives_the_clean_files_cases(form, study):
    expected = fm.read_study(study).cases
    shouted = (
        STUDY.replace("[material]", "[Material]").replace('"xmin"', '"XMin"').replace("right = { ux", "Right = { UX")
    )
    study.write_bytes(SAVED[form](shouted.replace('model = "beam"', 'Model = "Beam"')))
    assert fm.read_study(study).cases == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('name,right.ux\na,"1,250"\n', 'line 2: "1,250" is ambiguous'),
        ("name;right.ux\na;1.250\n", "ambiguous"),
        ("name,right.ux\na,0,5\n", "line 2 has 3 cells"),
        ("name,right.ux\na,2024-01-02\n", "may be a date"),
        ("name,right.ux\na,5 mm\n", "cannot be read"),
        ("name,rigth.ux\na,1\n", 'Did you mean "right.ux"'),
        ("name,right.ux,RIGHT.UX\na,1,2\n", "mean the same"),
        ("name,right.ux\na,1\nA,2\n", "two cases are named"),
        ("name,right.ux\n../a,1\n", "cannot be a file's name"),
        ("name,right.ux\nÐÀÑÒß,1\n", "line 2 is not UTF-8"),
        ("name,right.ux\n", "no rows"),
    ],
)
def test_a_doubtful_table_is_refused(content, cause, model_file, tmp_path):
    (tmp_path / "cases.csv").write_bytes(content.encode("cp1252"))
    assert cause in refusal("solve", model_file, tmp_path / "cases.csv")
