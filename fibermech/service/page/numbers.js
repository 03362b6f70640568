// The tables of a case's summary.

import { element, text } from "./elements.js";

const COLUMNS = 3;
const ROUNDING = 1e-9; // of the largest number in a table

function table(header, rows) {
  const cell = (value, column) => element(column ? "td" : "th", {}, value);
  const head = element("tr", {}, ...header.map((name) => element("th", {}, name)));
  return element("table", {}, head, ...rows.map((row) => element("tr", {}, ...row.map(cell))));
}

function section(title, byPlace) {
  const places = Object.entries(byPlace ?? {});
  if (!places.length) return [];
  const columns = Object.keys(places[0][1]).slice(0, COLUMNS);
  const largest = Math.max(...places.flatMap(([, values]) => columns.map((name) => Math.abs(values[name]))));
  const shown = (value) => text(Math.abs(value) < ROUNDING * largest ? 0 : value);
  const rows = places.map(([place, values]) => [place, ...columns.map((name) => shown(values[name]))]);
  return [element("h2", {}, title), table(["", ...columns], rows)];
}

export function tablesOf(entry) {
  const facts = [["Energy", text(entry.energy)]];
  if (entry.error_estimate !== null) {
    const percent = 100 * entry.error_estimate;
    facts.push(["Estimated error", percent < 0.01 ? "under 0.01%" : `${Number(percent.toPrecision(2))}%`]);
  }
  return [
    element("h2", {}, "Answer"),
    table([], facts),
    ...section("Reactions", entry.reactions),
    ...section("Their moments", entry.moments),
    ...section("Probes", entry.probes),
  ];
}
