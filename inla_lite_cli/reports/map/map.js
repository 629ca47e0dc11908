// The map and its controls. A scene is the map of one part at one time.

const { scenes, start } = readScenes();
const canvas = byId("canvas");
const view = viewOf(canvas, { onMove: () => (showValues(null), redraw()), onPoint: showValues });
const showTable = byId("places") && tableOf(pointAt);
const parts = [...new Set(scenes.map((each) => each.part))];
const timesOf = (part) => scenes.filter((each) => each.part === part);
let scene, places, sites, lines, overlays, zonesAt, outlineAt;

const chosenStep = () => byId("joint").valueAsNumber;
const chosenName = () => document.querySelector("[name=layer]:checked")?.value;
const layerNamed = (name) => scene.layers.find((layer) => layer.name === name);
const chosenLayer = () => (chosenName() === ZONES ? zonesAt(chosenStep()) : layerNamed(chosenName()));
const isOn = (name) => !byId(name).parentElement.hidden && byId(name).checked;
const growing = (radius) => Math.min(radius * Math.sqrt(view.magnified()), Math.max(radius, 9));

// 2 on the side that was asked about, 0 on the other side, and 1 if undecided.
const zoneOf = (place, step) => (scene.ranks[2 * place] > step ? 2 : scene.ranks[2 * place + 1] > step ? 0 : 1);
const zoneName = (place) => scene.slider.names[zoneOf(place, chosenStep())];

function setPlaces() {
  const fitting = (zoom) => zoom / view.magnified();
  const dotRadius = (zoom) => growing(Math.max(scene.radius * fitting(zoom), 1.2));
  places = scene.grid ? pixelsOf(scene.grid) : scene.shapes ? regionsOf(scene.shapes, scene.points) : dotsOf(scene.points, dotRadius);
  const siteRadius = (zoom) => Math.min(Math.max((80 * fitting(zoom)) / Math.sqrt(scene.data.values.length), 1), chosenName() === ZONES ? 1.7 : 4);
  // On a map of dots, the data lie inside them.
  sites = scene.sites && dotsOf(scene.sites.points, (zoom) => growing(siteRadius(zoom) / (scene.radius ? 2 : 1)));
  [lines, ...overlays] = [scene.lines, ...scene.overlays].map((each) => each && addRings(new Path2D(), each, 0));
  zonesAt = remembering((step) => {
    const values = Uint8Array.from({ length: scene.ranks.length / 2 }, (_, place) => zoneOf(place, step));
    return { name: ZONES, label: "Zones", values, low: 0, high: 2, colours: scene.slider.colours };
  });
  const trace = (step) => places.trace((place) => zoneOf(place, step) === 2);
  outlineAt = places.growsWithZoom ? trace : remembering(trace);
}

function setControls(before) {
  const offered = [...(scene.slider ? [{ name: ZONES, label: "Zones" }] : []), ...scene.layers];
  const chosen = offered.find((layer) => layer.name === chosenName()) ?? offered[0];
  const choices = offered.map((layer) => {
    const choice = element("label");
    choice.append(element("input", "", { type: "radio", name: "layer", value: layer.name, checked: layer === chosen }), element("span", layer.label));
    return choice;
  });
  byId("layers").replaceChildren(...choices);
  const times = timesOf(scene.part);
  Object.assign(byId("time"), { max: times.length - 1, value: times.indexOf(scene) });
  byId("time").setAttribute("aria-valuetext", (byId("time-value").textContent = scene.time));
  byId("part").selectedIndex = parts.indexOf(scene.part);
  byId("time").parentElement.hidden = times.length < 2;
  byId("part").parentElement.hidden = parts.length < 2;
  byId("views").hidden = scenes.length < 2;
  byId("show-data").parentElement.hidden = !sites;
  byId("joint-row").hidden = !scene.slider;
  if (scene.slider) {
    const kept = scene.slider.steps.indexOf(before?.slider?.steps[chosenStep()]);
    Object.assign(byId("joint"), { max: scene.slider.steps.length - 1, value: kept < 0 ? scene.slider.start : kept });
  }
  byId("remarks").textContent = scene.remarks;
}

function setScene(next) {
  const before = scene;
  scene = next;
  if (String([scene.origin, scene.size]) !== String([before?.origin, before?.size])) view.frame(scene.size);
  setPlaces();
  setControls(before);
}

function draw() {
  const [pen, zoom, layer] = [view.pen(), view.zoom(), chosenLayer()];
  if (lines && scene.radius) stroke(pen, lines, "#8a939b", 0.8 / zoom);
  places.paint(pen, layer, zoom);
  if (lines && !scene.radius) stroke(pen, lines, "#56606a", 0.8 / zoom);
  const haloed = (path, colour, width) => (stroke(pen, path, "#fff", (width + 1.8) / zoom), stroke(pen, path, colour, width / zoom));
  if (isOn("show-set")) haloed(outlineAt(chosenStep()), "#d55e00", 2);
  if (overlays.length && isOn("show-overlays")) for (const path of overlays) haloed(path, "#1c2126", 1.8);
  if (isOn("show-data")) {
    // Only an estimate has a scale that the data can share.
    const shares = scene.data.name === "data" && (layer.name === "mean" || layer.name.startsWith("q0."));
    sites.paint(pen, shares ? layer : { ...scene.data, colours: ["#fff"] }, zoom, scene.data.values, "#1c2126");
  }
  view.useScreen(pen);
  if (scene.earth) drawGraticule(pen, view, scene.earth);
  if (scene.earth && scene.earth.north !== null) drawNorth(pen, view, scene.earth.north);
  if (scene.metres) drawScaleBar(pen, view, scene.metres);
}

let isDue = false;
function redraw() {
  if (!isDue) requestAnimationFrame(() => ((isDue = false), draw()));
  isDue = true;
}

// `how` is "aimed" for a reading with a crosshair and "touched" for a finger's. Both stay until they are closed.
function showValues(position, how = "", known = {}) {
  const [tip, crosshair] = [byId("tip"), byId("crosshair")];
  const point = position && view.toMap(...position);
  const site = known.site ?? (point && isOn("show-data") ? sites.find(...point, view.zoom()) : -1);
  const place = known.place ?? (site >= 0 ? scene.sites.hosts[site] : point ? places.find(...point, view.zoom()) : -1);
  crosshair.hidden = how !== "aimed";
  if (position) Object.assign(crosshair.style, { left: `${position[0]}px`, top: `${position[1]}px` });
  tip.hidden = site < 0 && place < 0;
  if (tip.hidden) return;
  const rows = [];
  if (site >= 0) {
    const repeats = scene.data.repeats[site];
    rows.push([repeats > 1 && scene.data.name === "data" ? `Data (mean of ${counted(repeats)})` : scene.data.label, withUnit(scene.data, site)]);
  }
  if (place >= 0) {
    if (scene.slider) rows.push([`Zone at ${scene.slider.steps[chosenStep()]}`, zoneName(place)]);
    rows.push(...scene.layers.map((layer) => [layer.exact, withUnit(layer, place)]));
  }
  const name = scene.labels && place >= 0 ? titled(scene.labels[place]) : scene.sites?.names?.[site];
  const where = scene.isGeography ? coordinatesOf(scene, site >= 0 ? sites.centre(site) : scene.shapes ? point : places.centre(place)) : [];
  const [title, ...others] = name ? [name, ...where] : where;
  const list = element("dl");
  list.append(...rows.flatMap(([label, value]) => [element("dt", label), element("dd", value)]));
  byId("reading").replaceChildren(element("b", title), ...others.map((line) => element("p", line)), list);
  byId("close-tip").hidden = !how;
  const beside = (at, size, room) => Math.max(at + 16 + size < room ? at + 16 : at - 16 - size, 0);
  tip.style.left = `${beside(position[0], tip.offsetWidth, canvas.clientWidth)}px`;
  tip.style.top = `${beside(position[1], tip.offsetHeight, canvas.clientHeight)}px`;
}

// A bare number needs to say what it numbers.
const titled = (label) => (/^\d+$/.test(label) ? `${scene.noun} ${label}` : label);

function pointAt(row) {
  byId("map").scrollIntoView({ block: "nearest" });
  canvas.focus({ preventScroll: true });
  const point = (scene.labels ? places : sites).centre(row);
  view.centre(...point);
  showValues(view.toScreen(...point), "aimed", scene.labels ? { place: row, site: -1 } : { site: row });
}

function listPlaces() {
  const names = scene.labels ?? scene.sites?.names;
  byId("places").hidden = !names;
  if (!names) return;
  const placeOf = (row) => (scene.labels ? row : scene.sites.hosts[row]);
  const column = (layer, at, label = layer.label) => {
    const value = (row) => layer.values[at(row)] ?? NaN;
    return { label: label + (layer.unit ? ` (${layer.unit})` : ""), value, text: (row) => worded(layer, value(row)) };
  };
  const listed = ["mean", "q0.025", "q0.975", "data", "probability"].map(layerNamed).filter(Boolean);
  const columns = listed.map((layer) => column(layer, placeOf));
  if (!scene.labels) columns.splice(3, 0, column(scene.data, (row) => row));
  if (scene.slider) {
    const value = (row) => (placeOf(row) < 0 ? NaN : zoneOf(placeOf(row), chosenStep()));
    const text = (row) => (placeOf(row) < 0 ? "off the map" : zoneName(placeOf(row)));
    columns.push({ label: `Zone at ${scene.slider.steps[chosenStep()]}`, value, text });
  }
  const noun = scene.labels ? scene.noun : "site";
  const title = noun[0].toUpperCase() + noun.slice(1) + (scene.time ? `, ${scene.time}` : "");
  showTable({ part: scene.part, title, names, columns, lowIsWorst: scene.lowIsWorst });
}

function showZones() {
  const { steps, names, sizes, colours, statements } = scene.slider;
  const step = chosenStep();
  byId("joint").setAttribute("aria-valuetext", (byId("joint-value").textContent = steps[step]));
  const outlined = `Outlined: ${names[2][0].toLowerCase()}${names[2].slice(1)} everywhere at once, with ${steps[step]} probability (${sizes[step][2]}).`;
  byId("statement").textContent = chosenName() === ZONES ? statements[step] : outlined;
  const entries = [2, 1, 0].filter((zone) => names[zone]);
  byId("zones").replaceChildren(
    ...entries.map((zone) => {
      const [entry, swatch] = [element("li"), element("i")];
      swatch.style.background = colours[zone];
      entry.append(swatch, element("b", names[zone]), element("span", sizes[step][zone]));
      return entry;
    }),
  );
}

function update(event) {
  const moved = event?.target.id;
  if (moved === "time") setScene(timesOf(scene.part)[byId("time").valueAsNumber]);
  if (moved === "part") {
    const times = timesOf(parts[byId("part").selectedIndex]);
    setScene(times.find((each) => each.time === scene.time) ?? times.at(-1));
  }
  if (moved === "joint") byId("show-set").checked = true;
  const layer = chosenLayer();
  byId("show-set").parentElement.hidden = !scene.slider || layer.name === ZONES;
  byId("scale").hidden = layer.name === ZONES;
  byId("zones").hidden = layer.name !== ZONES;
  if (layer.name !== ZONES) showKey(layer);
  if (scene.slider) showZones();
  const sure = scene.slider && `${layer.name === ZONES ? "at" : "with the orange zone outlined at"} ${scene.slider.steps[chosenStep()]} probability`;
  byId("chosen").textContent = [scene.part, scene.time, layer.label, isOn("show-set") || layer.name === ZONES ? sure : ""].filter(Boolean).join(", ");
  if (showTable) listPlaces();
  showValues(null);
  redraw();
}

byId("part").append(...parts.map((part) => element("option", part)));
setScene(scenes[start]);
update();
// Until here the still picture stands in, so a browser that can't run this loses nothing.
document.body.classList.add("running");
byId("map").addEventListener("input", update);
byId("close-tip").addEventListener("click", () => showValues(null));
addEventListener("pointerdown", (event) => event.target.closest?.(".frame") || showValues(null));
addEventListener("beforeprint", () => (showValues(null), view.print(true), draw()));
addEventListener("afterprint", () => (view.print(false), redraw()));
new ResizeObserver(redraw).observe(canvas);
