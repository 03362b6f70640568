// The model in 3D. Plotly is given numbers alone, and none of a user's names.

const RAMP = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const COLOURSCALE = RAMP.map((colour, index) => [index / (RAMP.length - 1), colour]);
const PLAIN = "#31506f";
const EXTREME = 0.005; // of the values at each end, which the scale leaves out
const MANY = 2000;
const MARGIN = 0.2; // of the size: the room round the model, for it to deform into

export const GRADIENT = `linear-gradient(to right, ${RAMP.join(", ")})`;

export function unpacked(packed) {
  if (packed === null) return null;
  const characters = atob(packed);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = characters.charCodeAt(index);
  return new Float32Array(bytes.buffer);
}

const column = (flat, offset) => flat.filter((_, index) => index % 3 === offset);

function rangeOf(states) {
  const values = Float32Array.from(states.flatMap(({ values }) => [...values].filter(Number.isFinite))).sort();
  const spared = values.length > MANY ? Math.floor(EXTREME * values.length) : 0;
  return { low: values[spared] ?? 0, high: values.at(-1 - spared) ?? 0, least: values[0], most: values.at(-1) };
}

export class View {
  constructor(container, scene) {
    const [lower, upper] = scene.bounds;
    this.container = container;
    this.size = Math.hypot(...upper.map((value, axis) => value - lower[axis]));
    this.drawings = scene.drawings.map(({ points, triangles }) => {
      const corners = unpacked(triangles);
      const [i, j, k] = corners ? [0, 1, 2].map((offset) => Uint32Array.from(column(corners, offset))) : [];
      return { points: unpacked(points), faces: corners && { i, j, k } };
    });
    this.isSparse = this.drawings.every(({ points }) => points.length < 3 * MANY);

    const box = { aspectmode: "manual", aspectratio: {}, hovermode: false };
    ["x", "y", "z"].forEach((name, axis) => {
      const range = [lower[axis] - MARGIN * this.size, upper[axis] + MARGIN * this.size];
      box[`${name}axis`] = { range, visible: false };
      box.aspectratio[name] = (2 * (range[1] - range[0])) / this.size;
    });
    box.camera = { eye: { x: 0.45, y: -1.6, z: 1.5 } };
    this.layout = { scene: box, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: "kept" };
    Plotly.purge(container);
  }

  // With no states, it is drawn at rest. Gives the range of the colours.
  async draw(states, warp) {
    const range = states && rangeOf(states);
    const traces = this.drawings.map((drawing, index) => this.trace(drawing, states?.[index], warp, range));
    await Plotly.react(this.container, traces, this.layout, { displayModeBar: false, responsive: true });
    return range;
  }

  trace({ points, faces }, state, warp, range) {
    const moved = state?.motions ? points.map((value, index) => value + warp * state.motions[index]) : points;
    const [x, y, z] = [0, 1, 2].map((offset) => column(moved, offset));
    const values = range?.high > range?.low && state.values.map((value) => (Number.isFinite(value) ? value : range.low));
    const scale = values && { colorscale: COLOURSCALE, cmin: range.low, cmax: range.high };
    if (faces) {
      const colours = values ? { intensity: values, ...scale } : { color: PLAIN };
      const lighting = { ambient: 0.8, diffuse: 0.3, specular: 0 };
      return { type: "mesh3d", x, y, z, ...faces, ...colours, lighting, showscale: false, hoverinfo: "skip" };
    }
    const line = { width: this.isSparse ? 5 : 2, color: values || PLAIN, ...scale };
    return { type: "scatter3d", mode: "lines", x, y, z, line, hoverinfo: "skip" };
  }
}
