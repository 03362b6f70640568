"""The page, in a real headless browser, on a server of the test's own."""

import json
import os
import shutil
import time
import tomllib

import numpy as np
import pytest
from helpers import ENDS, WIRE, cli_json, serving, small_sheet
from matplotlib.image import imread

import fibermech as fm
from fibermech.report import scene

pytest.importorskip("fastapi")
pytestmark = pytest.mark.xdist_group("page")
MARKUP = '<img src=x onerror="window.broken=1">'
FLAGS = (
    *("--headless", "--window-size=1400,850", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"),
    *("--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update"),
    *("--disable-sync", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    supports = {"__proto__": ENDS["left"], MARKUP: ENDS["right"]}
    problem = fm.Problem(small_sheet(), fm.Beam(**WIRE), supports, probes={"<b>middle</b>": (0.5, 0.5)})
    fm.upscale(problem).save(folder / "sheet #1.fmm")
    fm.upscale(problem, fields=False).save(folder / "light.fmm")
    fm.upscale(fm.Problem(fm.voronoi(40), fm.Conduction(), ENDS)).save(folder / "heat.fmm")
    wires = fm.Beam(youngs_modulus=1e3, radius=0.05)
    fm.upscale_material(fm.lattice("square", 1.0, periodic=True), wires, period=(1, 1)).save(folder / "mesh.fmm")
    (folder / "part.toml").write_text(
        '[part]\nmaterial = "mesh.fmm"\nsize = [80, 40]\nholes = [[25, 20, 9]]\n'
        "[windows.spot]\nbox = [[55, 16], [63, 24]]\n"
        '[supports.left]\nface = "xmin"\n[supports.right]\nface = "xmax"\n'
    )
    return [folder / name for name in ("sheet #1.fmm", "light.fmm", "heat.fmm", "part.toml")]


@pytest.fixture(scope="module")
def client(models):
    with serving(*models) as connected:
        yield connected


class Page:
    def __init__(self, driver, folder):
        self.driver, self.folder = driver, folder

    def __call__(self, selector):
        return self.driver.find_element("css selector", selector)

    def until(self, condition):
        deadline = time.monotonic() + 30
        while not (found := condition()):
            assert time.monotonic() < deadline, self("#error").text
            time.sleep(0.05)
        return found

    def drawn_after(self, action):
        def count():
            return self("#view").get_attribute("data-drawn")

        before = count()
        action()
        self.until(lambda: count() != before)

    def open(self, client, model=None):
        self.driver.get(str(client.base_url))
        self.until(lambda: self("#view").get_attribute("data-drawn"))
        if model:
            self.drawn_after(self(f'#model option[value="{model}"]').click)
        self.until(lambda: self("#numbers").text)

    def type(self, name, value):
        inputs = self.driver.find_elements("css selector", "#controls input[type=number]")
        (box,) = (box for box in inputs if box.get_attribute("aria-label") == name)
        box.clear()
        box.send_keys(value)

    def colours(self):
        """How many pixels of the view are neither white nor grey, and how many hues they have."""
        self("#view").screenshot(str(self.folder / "view.png"))
        pixels = imread(self.folder / "view.png")[..., :3].reshape(-1, 3)
        coloured = pixels[np.ptp(pixels, axis=1) > 0.15]
        return len(coloured), len(np.unique(np.argsort(coloured, axis=1), axis=0))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not browser or not driver:
        pytest.skip("chromium and chromedriver are not on the PATH")
    folder, options = tmp_path_factory.mktemp("downloads"), webdriver.ChromeOptions()
    options.binary_location = browser
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "localhost,127.0.0.1")
        running = webdriver.Chrome(options, webdriver.ChromeService(driver))
    with running:
        yield Page(running, folder)


@pytest.mark.slow
def test_a_typed_value_gives_the_models_answer_and_its_files(page, client, models):
    page.open(client)
    page.type(f"Support {MARKUP} ux", "0.004")
    expected = fm.load_model(models[0]).solve(fm.LoadCase(move={MARKUP: {"ux": 0.004}}))
    shown = pytest.approx(expected.reactions[MARKUP]["fx"], rel=1e-3)
    page.until(lambda: float(page("#numbers").text.split(MARKUP)[1].split()[0]) == shown)

    page("#case").click()
    page("#field").click()
    case, field = page.folder / "sheet #1_case.toml", page.folder / "sheet #1.vtu"
    page.until(lambda: case.exists() and field.exists() and field.stat().st_size)
    assert tomllib.loads(case.read_text()) == {"cases": {"explored": {"move": {MARKUP: {"ux": 0.004}}}}}
    assert cli_json("solve", models[0], case)["cases"]["explored"]["energy"] == pytest.approx(expected.energy)
    assert np.sort(fm.read_network(field).point_data["displacement"][:, 0]) == pytest.approx(
        np.sort(expected.displacement[:, 0])
    )


@pytest.mark.slow
def test_a_slider_redraws_it_and_a_large_load_is_warned_of(page, client):
    page.open(client)
    before = page("#high").text, page("#numbers").text
    page.drawn_after(lambda: page("#controls input[type=range]").send_keys("\ue011"))  # the key Home
    page.until(lambda: page("#high").text != before[0] and page("#numbers").text != before[1])
    page.type("Pressure", "1")
    page.until(lambda: "beyond linear theory" in page("#warnings").text)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "hues"), [(None, 3), ("heat", 3), ("part", 2), ("light", 1)])
def test_each_kind_is_drawn_from_this_host_alone_and_names_stay_text(page, client, model, hues):
    for kind in ("browser", "performance"):
        page.driver.get_log(kind)
    page.open(client, model)
    page.until(lambda: page.colours()[0] > 3000)
    assert page.colours()[1] >= hues
    assert ("drawn at rest" in page("#note").text) == (model == "light")
    assert page("#scale").is_displayed() == (model != "light")
    assert (MARKUP in page("#numbers").text) == (model in (None, "light"))
    assert not page.driver.find_elements("css selector", "aside img, aside b")

    events = (json.loads(entry["message"])["message"] for entry in page.driver.get_log("performance"))
    urls = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
    assert len(urls) > 8
    assert all(url.startswith((str(client.base_url), "data:", "blob:")) for url in urls)
    assert not [entry for entry in page.driver.get_log("browser") if entry["level"] == "SEVERE"]


@pytest.mark.slow
def test_with_a_token_the_page_asks_for_it(page, models):
    with serving(models[0], "--token", "sesame") as guarded:
        for route in ("/models", "/models/light/scene", "/page/../models"):
            assert guarded.get(route).status_code == 401
        page.driver.get(str(guarded.base_url))
        page.until(lambda: "needs its token" in page("#error").text)
        page.drawn_after(lambda: page("#token").send_keys("sesame\n"))
        page.until(lambda: "Reactions" in page("#numbers").text)


def test_the_pages_routes_keep_the_rules_of_access(client):
    assert "default-src 'none'" in client.get("/").headers["content-security-policy"]
    assert client.get("/", headers={"Host": "example.org"}).status_code == 403
    assert client.get("/models/heat/scene", headers={"Origin": "http://example.org"}).status_code == 403
    assert client.get("/page/index.py").status_code == 404
    assert "light model" in client.post("/models/light/view", json={"cases": {"a": {}}}).json()["detail"]
    assert client.post("/models/heat/view?colour=torque", json={"cases": {"a": {}}}).status_code == 422


@pytest.mark.parametrize("most", [10**6, 300])
def test_the_lines_are_the_networks_edges_and_a_large_one_is_thinned(most, monkeypatch):
    monkeypatch.setattr(scene, "MOST_VERTICES", most)
    network = small_sheet()
    (drawing,) = scene.Scene({"": network}).drawings.values()
    is_drawn = (drawing.edges[1:, 0] >= 0) & (drawing.edges[:-1, 0] >= 0)
    segments = np.column_stack([drawing.nodes[:-1], drawing.nodes[1:]])[is_drawn]
    assert np.array_equal(segments, network.edges[drawing.edges[:-1, 1][is_drawn]])
    assert len(np.unique(segments, axis=0)) == round(drawing.share * len(network.edges))
    assert len(drawing.nodes) <= most
    assert (drawing.share == 1) == (most > 300)
