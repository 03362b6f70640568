// Elements are built from text alone, so a name in a model is never read as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function text(number) {
  const size = Math.abs(number);
  if (size === 0) return "0";
  return size < 1e-3 || size >= 1e5 ? number.toExponential(3) : String(Number(number.toPrecision(4)));
}

export function fill(select, names, label = (name) => name) {
  select.replaceChildren(...names.map((name) => element("option", { value: name }, label(name))));
}
