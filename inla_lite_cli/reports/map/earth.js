// Latitude and longitude, north, and the scale bar.

// The longitude and latitude of a point of the map, or null.
function degreesAt({ earth, size, origin, step }, point) {
  if (!earth) return null;
  if (earth.isDegrees) return point.map((value, axis) => origin[axis] + value * step[axis]);
  const last = earth.side - 1;
  const [across, down] = point.map((value, axis) => (last * value) / (size[axis] || 1));
  const [column, row] = [across, down].map((value) => Math.min(Math.max(Math.floor(value), 0), last - 1));
  const mixed = (from, to, part) => from + (to - from) * part;
  const [x, y, z] = [0, 1, 2].map((axis) => {
    const at = (right, below) => earth.directions[3 * ((row + below) * earth.side + column + right) + axis];
    return mixed(mixed(at(0, 0), at(1, 0), across - column), mixed(at(0, 1), at(1, 1), across - column), down - row);
  });
  return Number.isNaN(x) ? null : [Math.atan2(y, x), Math.atan2(z, Math.hypot(x, y))].map((angle) => (180 * angle) / Math.PI);
}

// Lines of text: the latitude and longitude, and the data's own coordinates unless they are the same.
function coordinatesOf(scene, point) {
  const own = point.map((value, axis) => {
    const decimals = Math.min(Math.max(Math.ceil(-Math.log10(Math.abs(scene.step[axis]) / 2)), 0), 12);
    return `${scene.names[axis]} ${(scene.origin[axis] + value * scene.step[axis]).toFixed(decimals)}`;
  });
  const lines = scene.names.length === 2 && !scene.earth?.isDegrees ? [own.join(", ")] : [];
  const degrees = degreesAt(scene, point);
  if (!degrees) return lines;
  const angle = (value, signs) => `${Math.abs(value).toFixed(scene.earth.decimals)}\u00b0${signs[+(value < 0)]}`;
  return [`${angle(degrees[1], "NS")}, ${angle(((degrees[0] + 540) % 360) - 180, "EW")}`, ...lines];
}

function write(pen, words, x, y, align) {
  Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: align, fillStyle: "#1c2126", strokeStyle: "#fff", lineWidth: 3 });
  pen.strokeText(words, x, y);
  pen.fillText(words, x, y);
}

// These take a pen that draws in the screen's pixels.
function drawGraticule(pen, view, { graticule }) {
  const [width, height] = view.size();
  const [path, labels] = [new Path2D(), []];
  for (const { label, is_meridian: isMeridian, points } of graticule) {
    const corners = Array.from({ length: points.length / 2 }, (_, at) => view.toScreen(points[2 * at], points[2 * at + 1]));
    corners.forEach((corner, at) => (at ? path.lineTo(...corner) : path.moveTo(...corner)));
    // A meridian is named where it meets the top edge, and a parallel the left; one that stops short, at its end.
    const [axis, edge] = isMeridian ? [1, 14] : [0, 4];
    const next = corners.findIndex((corner, at) => at && corner[axis] > edge !== corners[at - 1][axis] > edge);
    let [x, y] = corners.reduce((one, other) => (one[axis] < other[axis] ? one : other));
    if (next > 0) {
      const [from, to] = [corners[next - 1], corners[next]];
      const part = (edge - from[axis]) / (to[axis] - from[axis]);
      [x, y] = from.map((value, each) => value + part * (to[each] - value));
    }
    const isShown = isMeridian ? x > 60 && x < width - 75 && y > 13 : y > 30 && y < height - 55 && x > 3;
    const isFree = labels.every((other) => Math.abs(other[1] - x) > 56 || Math.abs(other[2] - y - 4 * !isMeridian) > 14);
    if (isShown && isFree) labels.push([label, x, y + 4 * !isMeridian, isMeridian ? "center" : "left"]);
  }
  stroke(pen, path, "#56606a38", 1);
  for (const label of labels) write(pen, ...label);
}

function drawNorth(pen, view, turn) {
  pen.save();
  pen.translate(22, view.size()[1] - 22);
  pen.rotate((turn * Math.PI) / 180);
  write(pen, "N", 0, -12, "center");
  const arrow = new Path2D("M0 -9L6 11L0 6L-6 11Z");
  pen.stroke(arrow);
  pen.fill(arrow);
  pen.restore();
}

function drawScaleBar(pen, view, metresInUnit) {
  const longest = (110 / view.zoom()) * metresInUnit;
  const power = 10 ** Math.floor(Math.log10(longest));
  const metres = [5, 2, 1].find((step) => step * power <= longest) * power;
  const [length, right, bottom] = [(metres / metresInUnit) * view.zoom(), ...view.size().map((side) => side - 12)];
  write(pen, metres >= 1000 ? `${counted(metres / 1000)} km` : `${Number(metres.toPrecision(1))} m`, right - length / 2, bottom - 6, "center");
  pen.strokeRect(right - length, bottom, length, 3);
  pen.fillRect(right - length, bottom, length, 3);
}
