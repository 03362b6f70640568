// A slider and a number for each support's motion and each load, and the case that they make.

import { element } from "./elements.js";

const STEPS = 100;
const TITLES = { move: "Support", prescribe: "Support", force: "Force on" };
const LOADS = { line_load: "Load per length of fiber", gravity: "Gravity", pressure: "Pressure", swelling: "Swelling" };

const titleOf = ([kind, name]) => (kind in TITLES ? `${TITLES[kind]} ${name}` : LOADS[kind]);

export class Controls {
  constructor(described, changed) {
    this.rows = described.map(({ path, limit }) => {
      const name = `${titleOf(path)} ${path.length > 1 ? path.at(-1) : ""}`.trim();
      const range = { type: "range", min: -limit, max: limit, step: limit / STEPS, value: 0, ariaLabel: name };
      const slider = element("input", range);
      const number = element("input", { type: "number", step: "any", value: 0, ariaLabel: name });
      slider.addEventListener("input", () => {
        number.value = Number(slider.valueAsNumber.toPrecision(3));
        changed();
      });
      number.addEventListener("input", () => {
        if (!Number.isFinite(number.valueAsNumber)) return;
        slider.value = number.value;
        changed();
      });
      return { path, limit, slider, number };
    });
  }

  elements() {
    return this.rows.flatMap(({ path, slider, number }, index) => {
      const row = element("div", { className: "control" }, element("span", {}, path.length > 1 ? path.at(-1) : ""));
      row.append(slider, number);
      const isFirst = !index || titleOf(this.rows[index - 1].path) !== titleOf(path);
      return isFirst ? [element("h2", {}, titleOf(path)), row] : [row];
    });
  }

  reset() {
    for (const { slider, number } of this.rows) slider.value = number.value = 0;
  }

  // Pull the last support; or with only one, apply a load.
  start() {
    const supports = this.rows.filter(({ path }) => TITLES[path[0]] === "Support");
    const last = supports.at(-1)?.path[1];
    const isAlone = supports.every(({ path }) => path[1] === last);
    const row = isAlone ? this.rows.at(-1) : supports.find(({ path }) => path[1] === last);
    if (row) row.slider.value = row.number.value = row.limit / 2;
  }

  // As a study has it. Its tables have no prototype, since a support may have any name.
  table() {
    const table = Object.create(null);
    for (const { path, number } of this.rows.filter(({ number }) => number.valueAsNumber)) {
      if (path[0] === "gravity") {
        (table.gravity ??= [0, 0, 0])["xyz".indexOf(path[1])] = number.valueAsNumber;
      } else {
        const inner = path.slice(0, -1).reduce((outer, key) => (outer[key] ??= Object.create(null)), table);
        inner[path.at(-1)] = number.valueAsNumber;
      }
    }
    return table;
  }
}
