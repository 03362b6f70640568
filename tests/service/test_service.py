"""A real server on loopback."""

import shutil
import subprocess
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import pyvista as pv
from helpers import STUDY, cli_json, documented_commands, refusal, serving

httpx = pytest.importorskip("httpx")
pytest.importorskip("fastapi")
pytestmark = pytest.mark.xdist_group("service")
CASES = {"cases": tomllib.loads(STUDY)["cases"]}
SOLVE = "/models/sheet/solve"


@pytest.fixture(scope="module")
def client(model_file):
    with serving(model_file) as connected:
        yield connected


def pull(value):
    return {"cases": {"a": {"prescribe": {"right": {"ux": value}}}}}


def test_the_server_gives_the_command_lines_numbers(client, model_file, study, tmp_path):
    assert (
        client.get("/models").json()
        == {"sheet": client.get("/models/sheet").json()}
        == {"sheet": cli_json("inspect", model_file)}
    )
    for query, flags in (("", ["--no-fields"]), ("?fields=true", ["-o", tmp_path])):
        assert client.post(SOLVE + query, json=CASES).json() == cli_json("solve", model_file, study, *flags) | {
            "warnings": []
        }
    (tmp_path / "sent.vtu").write_bytes(client.post("/models/sheet/field", json=pull(0.01)).content)
    sent, written = (pv.read(tmp_path / name)["displacement"] for name in ("sent.vtu", "pull.vtu"))
    rounding = 1e-14 * np.abs(written).max()  # at the nodes that do not move
    assert sent == pytest.approx(written, rel=1e-6, abs=rounding)
    assert "prescribe" in client.get("/openapi.json").text


@pytest.mark.slow
def test_eight_clients_get_their_own_answers_and_memory_stays_flat(client):
    unit = client.post(SOLVE, json=pull(1)).json()["cases"]["a"]["reactions"]["right"]["fx"]

    def moved(values):
        with httpx.Client(base_url=client.base_url, timeout=60, trust_env=False) as own:
            answers = [own.post(SOLVE, json=pull(value)).raise_for_status().json() for value in values]
        return [answer["cases"]["a"]["reactions"]["right"]["fx"] / unit for answer in answers]

    memory = []
    with ThreadPoolExecutor(8) as pool:
        for count in (20, 250):
            shares = [list(range(1 + n, 1 + 8 * count, 8)) for n in range(8)]
            assert list(pool.map(moved, shares)) == [pytest.approx(share, rel=1e-9) for share in shares]
            memory.append(client.server.memory_info().rss)
    assert memory[1] - memory[0] < 5e6


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("/models/shet/solve", CASES, 404, 'Did you mean "sheet"'),
        (SOLVE, {"cases": {"a": {"prescibe": {}}}}, 422, 'Did you mean "prescribe"'),
        (SOLVE, {"cases": {"a": {"prescribe": {"right": {"mesh": "plate.vtu"}}}}}, 422, 'unknown component "mesh"'),
        (SOLVE, {"network": {"file": "sheet.vtp"}} | CASES, 422, 'unknown key "network"'),
        (SOLVE, pull("open('f')"), 422, "unknown function"),
        (SOLVE, pull("x+" * 900 + "x"), 422, "limit is 1000"),
        (SOLVE, pull(1e300), 422, "overflows"),
        (SOLVE, pull("1" * 1_100_000), 413, "limit is 1000000 bytes"),
        (SOLVE, {"cases": {str(n): {} for n in range(1001)}}, 422, "from 1 to 1000"),
        (SOLVE, {"cases": {str(n): pull("y")["cases"]["a"] for n in range(65)}}, 422, "limit is 64"),
        (SOLVE + "?tolerance=2", CASES, 422, "between 0 and 1"),
        ("/models/sheet/field", CASES, 422, "one case"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_gets_its_cause(client, path, body, status, cause):
    answer = client.post(path, json=body)
    assert answer.status_code == status
    assert cause in answer.json()["detail"]


@pytest.mark.parametrize(
    "body",
    [b"{", b"\xff", b"[" * 100_000, b'{"cases": {"a": {"pressure": NaN}}}', rb'{"cases": {"\ud800": {}}}'],
    ids=range(5),
)
def test_a_body_that_is_no_case_is_a_client_error(client, body):
    assert client.post(SOLVE, content=body).status_code in (400, 422)


def test_a_web_page_of_another_site_is_not_served(client):
    assert client.post(SOLVE, json=CASES, headers={"Origin": "http://site.invalid"}).status_code == 403
    assert client.get("/models", headers={"Host": "site.invalid"}).status_code == 403


def test_listening_beyond_loopback_needs_a_token(tmp_path):
    assert "--token" in refusal("serve", tmp_path / "never-opened.fmm", "--host", "0.0.0.0")


def test_a_token_is_asked_of_every_request(model_file):
    with serving(model_file, "--token", "s3cret") as guarded:
        for header, status in (("", 401), ("Bearer wrong", 401), ("Bearer s3cret", 200)):
            assert guarded.post(SOLVE, json=CASES, headers={"Authorization": header}).status_code == status


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_documented_requests_are_answered(client, tmp_path):
    requests = [words for words in documented_commands("docs/service.md") if words[0] == "curl"]
    assert requests
    for words in requests:
        ours = [word.replace(":8000", f":{client.base_url.port}") for word in words]
        subprocess.run([*ours, "--fail", "--noproxy", "*"], cwd=tmp_path, check=True, capture_output=True)


def test_an_unknown_parameter_and_a_repeated_case_are_refused(client):
    assert "tolerance" in client.post(f"{SOLVE}?tolerence=0.1", json=pull(1e-3)).json()["detail"]
    twice = client.post(SOLVE, content='{"cases": {"a": {}, "a": {}}}', headers={"content-type": "application/json"})
    assert (twice.status_code, "twice" in twice.text) == (422, True)
    assert "linear theory" in client.post(SOLVE, json=pull(12)).json()["warnings"][0]
