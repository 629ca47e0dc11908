// The map and its controls.

const scene = readScene();
const canvas = byId("canvas");
const view = viewOf(canvas, scene.size, { onMove: () => (showValues(null), redraw()), onPoint: showValues });
const growing = (radius) => Math.min(radius * Math.sqrt(view.magnified()), Math.max(radius, 9));
const places = scene.grid
  ? pixelsOf(scene.grid)
  : scene.shapes
    ? regionsOf(scene.shapes)
    : dotsOf(scene.dots.points, (zoom) => growing(Math.max((scene.dots.radius * zoom) / view.magnified(), 1.2)));
const siteRadius = (zoom) => Math.min(Math.max((80 * zoom) / view.magnified() / Math.sqrt(scene.data.values.length), 1), 4);
// On a map of dots, the data lie inside them.
const sites = scene.data && dotsOf(scene.data.points, (zoom) => growing(siteRadius(zoom) / (scene.dots ? 2 : 1)));
const lines = scene.lines && addRings(new Path2D(), scene.lines, 0);

const chosenLayer = () => scene.layers[document.querySelector("[name=layer]:checked").value];
const chosenStep = () => byId("joint").valueAsNumber;
const isOn = (name) => byId(name)?.checked;
const traceSet = (step) => places.trace((place) => scene.ranks[place] > step);
const outlineOfSet = places.growsWithZoom ? traceSet : remembering(traceSet);

function draw() {
  const [pen, zoom, layer] = [view.pen(), view.zoom(), chosenLayer()];
  if (lines && scene.dots) stroke(pen, lines, "#8a939b", 0.8 / zoom);
  places.paint(pen, layer, zoom);
  if (lines && !scene.dots) stroke(pen, lines, "#56606a", 0.8 / zoom);
  if (isOn("show-set")) {
    const outline = outlineOfSet(chosenStep());
    stroke(pen, outline, "#fff", 4 / zoom);
    stroke(pen, outline, "#d55e00", 2.2 / zoom);
  }
  if (isOn("show-data")) {
    // Only an estimate has a scale that the data can share.
    const shares = scene.data.name === "data" && (layer.name === "mean" || layer.name.startsWith("q0."));
    sites.paint(pen, shares ? layer : { ...scene.data, colours: ["#fff"] }, zoom, scene.data.values, "#1c2126");
  }
  showScale(zoom);
}

let isDue = false;
function redraw() {
  if (!isDue) requestAnimationFrame(() => ((isDue = false), draw()));
  isDue = true;
}

function showScale(zoom) {
  const bar = byId("scale-bar");
  bar.hidden = !scene.metres;
  if (bar.hidden) return;
  const longest = (130 / zoom) * scene.metres;
  const power = 10 ** Math.floor(Math.log10(longest));
  const metres = [5, 2, 1].find((step) => step * power <= longest) * power;
  bar.style.width = `${(metres / scene.metres) * zoom}px`;
  bar.textContent = metres >= 1000 ? `${counted(metres / 1000)} km` : `${Number(metres.toPrecision(1))} m`;
}

function coordinatesOf(point) {
  const named = point.map((value, axis) => {
    const decimals = Math.min(Math.max(Math.ceil(-Math.log10(Math.abs(scene.step[axis]) / 2)), 0), 12);
    return `${scene.names[axis]} ${(scene.origin[axis] + value * scene.step[axis]).toFixed(decimals)}`;
  });
  return named.join(", ");
}

function showValues(position) {
  const tip = byId("tip");
  const point = position && view.toMap(...position);
  const site = point && isOn("show-data") ? sites.find(...point, view.zoom()) : -1;
  const place = point ? places.find(...point, view.zoom()) : -1;
  tip.hidden = site < 0 && place < 0;
  if (tip.hidden) return;
  const rows = [];
  if (site >= 0) {
    const repeats = scene.data.repeats[site];
    rows.push([repeats > 1 && scene.data.name === "data" ? `Data (mean of ${counted(repeats)})` : scene.data.label, worded(scene.data, scene.data.values[site])]);
  }
  if (place >= 0) {
    rows.push(...scene.layers.map((layer) => [layer.exact, worded(layer, layer.values[place])]));
    if (scene.slider) rows.push([`In the ${scene.slider.steps[chosenStep()]} set`, scene.ranks[place] > chosenStep() ? "yes" : "no"]);
  }
  const title = scene.labels ? `${scene.names[0]} ${scene.labels[place]}` : coordinatesOf(site < 0 ? places.centre(place) : sites.centre(site));
  const list = document.createElement("dl");
  list.append(...rows.flatMap(([label, value]) => [element("dt", label), element("dd", value)]));
  tip.replaceChildren(element("b", title), list);
  const beside = (at, size, room) => Math.max(at + 16 + size < room ? at + 16 : at - 16 - size, 0);
  tip.style.left = `${beside(position[0], tip.offsetWidth, canvas.clientWidth)}px`;
  tip.style.top = `${beside(position[1], tip.offsetHeight, canvas.clientHeight)}px`;
}

function showStatement() {
  const { steps, jointly, singly, total } = scene.slider;
  const [step, { claim, noun }] = [chosenStep(), scene];
  const where = jointly[step] === 1 ? `the one outlined ${noun}` : `all ${counted(jointly[step])} outlined ${noun}s at once`;
  byId("joint-value").textContent = steps[step];
  byId("joint").setAttribute("aria-valuetext", steps[step]);
  byId("statement").textContent = jointly[step]
    ? `With ${steps[step]} probability, ${claim} in ${where}. Taken one at a time, ${counted(singly[step])} of the ${counted(total)} would pass.`
    : `No ${noun} is in the set at ${steps[step]} probability.`;
}

function update(event) {
  if (event?.target.id === "joint") byId("show-set").checked = true;
  byId("map").classList.toggle("with-still", isOn("show-still"));
  showKey(chosenLayer());
  if (scene.slider) showStatement();
  showValues(null);
  redraw();
}

// Until here the still picture stands in, so a browser that can't run this loses nothing.
byId("map").classList.add("running");
canvas.style.aspectRatio = Math.min(Math.max(scene.size[0] / scene.size[1] || 1, 0.8), 2.4);
byId("map").addEventListener("input", update);
new ResizeObserver(redraw).observe(canvas);
update();
