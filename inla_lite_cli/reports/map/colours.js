// Reading the page's data, and turning values into colours and words.

// The layer of the three zones, under a name that no column has.
const ZONES = "(zones)";

function readScenes() {
  const types = { f4: Float32Array, f8: Float64Array, i4: Int32Array, u1: Uint8Array };
  const { start, scenes, pool } = JSON.parse(byId("scene").textContent, (_, value) => {
    if (!value?.bytes && value?.bytes !== "") return value;
    const text = atob(value.bytes);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new types[value.kind](bytes.buffer);
  });
  return { start, scenes: scenes.map((scene) => Object.fromEntries(Object.entries(scene).map(([key, at]) => [key, pool[at]]))) };
}

// Where a value lies on a layer's scale, from 0 to 1.
function share(layer, value) {
  const along = layer.isLog
    ? Math.log(Math.max(value, layer.low) / layer.low) / Math.log(layer.high / layer.low)
    : (value - layer.low) / (layer.high - layer.low);
  return Math.min(Math.max(along, 0), 1);
}

function colourOf(layer, value) {
  return Number.isNaN(value) ? "#d9dcdf" : layer.colours[Math.round(share(layer, value) * (layer.colours.length - 1))];
}

// One path for each colour, since a canvas fills a few long paths much faster than many short ones.
function pathsByColour(layer, values, add) {
  const paths = new Map();
  values.forEach((value, place) => {
    const colour = colourOf(layer, value);
    if (!paths.has(colour)) paths.set(colour, new Path2D());
    add(paths.get(colour), place);
  });
  return paths;
}

function fillAll(pen, paths) {
  for (const [colour, path] of paths) {
    pen.fillStyle = colour;
    pen.fill(path);
  }
}

const counted = (count) => count.toLocaleString("en");

// With enough digits to tell a layer's values apart.
function worded(layer, value) {
  if (Number.isNaN(value)) return "none";
  if (layer.isProbability) return value > 0.999 ? "over 99.9%" : value < 0.001 ? "under 0.1%" : `${(100 * value).toFixed(1)}%`;
  const size = Math.abs(value);
  const digits = Math.min(3 + Math.max(0, Math.ceil(Math.log10(size / (layer.high - layer.low) / 3))), 12);
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) return value.toExponential(digits - 1);
  return value.toLocaleString("en", size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
}

function withUnit(layer, place) {
  const value = layer.values[place];
  return worded(layer, value) + (Number.isNaN(value) || !layer.unit ? "" : layer.unit === "%" ? "%" : ` ${layer.unit}`);
}

function showKey(layer) {
  byId("about").textContent = layer.about + (layer.unit && !layer.about.includes(layer.unit) ? ` In ${layer.unit}.` : "");
  byId("ramp").style.background = `linear-gradient(to right, ${layer.colours})`;
  const ticks = layer.ticks.map(([value, label]) => {
    const tick = element("span", layer.isProbability ? `${Math.round(100 * value)}%` : label);
    tick.style.left = `${100 * share(layer, value)}%`;
    return tick;
  });
  byId("ticks").replaceChildren(...ticks);
}
