// The page: it sends the controls' case to the service, and shows what comes back.

import { Controls } from "./controls.js";
import { byId, element, fill, text } from "./elements.js";
import { tablesOf } from "./numbers.js";
import { GRADIENT, View, unpacked } from "./view.js";

const WARP = 30; // the ranges move a model by about 0.2% of its size
let token = "";
let models = {};
let opened = null;

async function call(route, body) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(route, body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers });
  if (response.status === 401) {
    byId("access").hidden = false;
    throw new Error(token ? "The token is wrong." : "This service needs its token. Enter it above.");
  }
  if (!response.ok) throw new Error((await response.json()).detail);
  return response;
}

const routeOf = (name, action) => `models/${encodeURIComponent(name)}/${action}`;
const posted = (model, action) => call(routeOf(model.name, action), { cases: { explored: model.controls.table() } });

function showError(error) {
  byId("error").hidden = !error;
  byId("error").textContent = error?.message ?? "";
}

// At most one run is under way. Whatever is asked for meanwhile makes one more, with the latest values.
function latest(work, failed) {
  let isRunning = false;
  let isDue = false;
  return async () => {
    isDue = true;
    if (isRunning) return;
    isRunning = true;
    while (isDue && opened) {
      isDue = false;
      await work(opened).catch(failed);
    }
    isRunning = false;
  };
}

const solve = latest(
  async (model) => {
    const summary = await (await posted(model, "solve")).json();
    if (model !== opened) return;
    showError(null);
    byId("numbers").replaceChildren(...tablesOf(summary.cases.explored));
    model.warnings = summary.warnings;
    showWarnings(model.warnings);
    if (!model.scene.is_light) draw(); // after the numbers, which must not wait for it
  },
  (error) => {
    showError(error);
    byId("numbers").replaceChildren();
    showWarnings([]);
  },
);

function showWarnings(warnings) {
  byId("warnings").replaceChildren(...[...new Set(warnings)].map((warning) => element("li", {}, warning)));
}

const draw = latest(async (model) => {
  if (!model.view) return;
  let states = null;
  if (!model.scene.is_light) {
    const answer = await (await posted(model, `view?colour=${byId("colour").value}`)).json();
    if (model !== opened) return;
    states = answer.drawings.map(({ motions, values }) => ({ motions: unpacked(motions), values: unpacked(values) }));
    showWarnings([...model.warnings, ...answer.warnings]);
  }
  showScale(await model.view.draw(states, byId("warp").valueAsNumber || 0));
  byId("view").dataset.drawn = Number(byId("view").dataset.drawn ?? 0) + 1;
}, showError);

function showScale(range) {
  byId("scale").style.visibility = range?.high > range?.low ? "visible" : "hidden";
  if (!range) return;
  byId("low").textContent = text(range.low) + (range.least < range.low ? ` (down to ${text(range.least)})` : "");
  byId("high").textContent = text(range.high) + (range.most > range.high ? ` (up to ${text(range.most)})` : "");
}

function noteOf(scene) {
  if (!window.Plotly) return "To see the model, install fibermech with its `serve` extra again: Plotly is missing.";
  const share = Math.min(...scene.drawings.map(({ share }) => share));
  const thinned = share < 1 ? `Thinned: ${Math.max(1, Math.floor(100 * share))}% of it is drawn. The numbers are of all.` : "";
  return `${scene.is_light ? "A light model has no field, so it is drawn at rest." : ""} ${thinned}`.trim();
}

async function open(name) {
  opened = null;
  byId("facts").textContent = "Opening…";
  const scene = await (await call(routeOf(name, "scene"))).json();
  if (name !== byId("model").value) return;
  byId("numbers").replaceChildren();
  const view = window.Plotly && new View(byId("view"), scene);
  opened = { name, scene, view, warnings: [], controls: new Controls(scene.controls, solve) };
  opened.controls.start();
  byId("controls").replaceChildren(...opened.controls.elements());
  fill(byId("colour"), scene.colours, (colour) => colour.replaceAll("_", " "));
  byId("colour").parentElement.hidden = scene.is_light;
  byId("warp").parentElement.hidden = scene.is_light || !scene.colours.includes("displacement");
  byId("note").textContent = noteOf(scene);
  const { model, part, fine_dofs: unknowns } = models[name];
  byId("facts").textContent = `${part ? `A ${part} part` : `A ${model} network`} of ${unknowns.toLocaleString("en")} unknowns`;
  solve();
  if (scene.is_light) draw();
}

async function download(button, action, suffix) {
  if (!opened) return;
  const model = opened;
  button.disabled = true;
  try {
    const href = URL.createObjectURL(await (await posted(model, action)).blob());
    element("a", { href, download: model.name + suffix }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } finally {
    button.disabled = false;
  }
}

async function start() {
  models = await (await call("models")).json();
  byId("access").hidden = true;
  fill(byId("model"), Object.keys(models));
  await open(byId("model").value);
}

const on = (id, event, work) => byId(id).addEventListener(event, (happened) => work(happened)?.catch(showError));

on("model", "change", ({ target }) => open(target.value));
on("colour", "change", draw);
on("warp", "input", draw);
on("field", "click", ({ target }) => download(target, "field", ".vtu"));
on("case", "click", ({ target }) => download(target, "case", "_case.toml"));
on("reset", "click", () => {
  opened?.controls.reset();
  solve();
});
on("access", "submit", (happened) => {
  happened.preventDefault();
  token = byId("token").value;
  return start();
});
byId("ramp").style.background = GRADIENT;
byId("warp").value = WARP;
start().catch(showError);
