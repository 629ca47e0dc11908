// Pixels, regions and dots. Each can paint a layer, trace some of its places, and find the place under a point.

// A function of one argument that remembers its last answer.
function remembering(compute) {
  let known, answer;
  return (argument) => {
    if (argument !== known) [known, answer] = [argument, compute(argument)];
    return answer;
  };
}

function pixelsOf({ shape: [rows, columns], cells, box: [left, top, width, height] }) {
  const placeOf = new Int32Array(rows * columns).fill(-1);
  cells.forEach((cell, place) => (placeOf[cell] = place));
  const at = (row, column) => (row < 0 || row >= rows || column < 0 || column >= columns ? -1 : placeOf[row * columns + column]);
  const [across, down] = [width / columns, height / rows];
  const rowAndColumn = (place) => [Math.floor(cells[place] / columns), cells[place] % columns];
  const pictureOf = remembering((layer) => {
    const picture = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    const image = new ImageData(columns, rows);
    const bytes = new DataView(image.data.buffer);
    cells.forEach((cell, place) => bytes.setUint32(4 * cell, parseInt(`${colourOf(layer, layer.values[place]).slice(1)}ff`, 16)));
    picture.getContext("2d").putImageData(image, 0, 0);
    return picture;
  });
  function trace(isIn) {
    const path = new Path2D();
    const isOut = (row, column) => at(row, column) < 0 || !isIn(at(row, column));
    const edge = (row, column, toRow, toColumn) => {
      path.moveTo(left + column * across, top + row * down);
      path.lineTo(left + toColumn * across, top + toRow * down);
    };
    for (let place = 0; place < cells.length; place++) {
      if (!isIn(place)) continue;
      const [row, column] = rowAndColumn(place);
      if (isOut(row - 1, column)) edge(row, column, row, column + 1);
      if (isOut(row + 1, column)) edge(row + 1, column, row + 1, column + 1);
      if (isOut(row, column - 1)) edge(row, column, row + 1, column);
      if (isOut(row, column + 1)) edge(row, column + 1, row + 1, column + 1);
    }
    return path;
  }
  const rim = trace(() => true);
  return {
    trace,
    paint(pen, layer, zoom) {
      pen.imageSmoothingEnabled = false;
      pen.drawImage(pictureOf(layer), left, top, width, height);
      stroke(pen, rim, "#8a939b", 0.6 / zoom);
    },
    find: (x, y) => at(Math.floor((y - top) / down), Math.floor((x - left) / across)),
    centre(place) {
      const [row, column] = rowAndColumn(place);
      return [left + (column + 0.5) * across, top + (row + 0.5) * down];
    },
  };
}

function addRings(path, { corners, ringEnds, shapeEnds }, shape) {
  for (let ring = shapeEnds[shape - 1] ?? 0; ring < shapeEnds[shape]; ring++) {
    const start = ringEnds[ring - 1] ?? 0;
    path.moveTo(corners[2 * start], corners[2 * start + 1]);
    for (let i = start + 1; i < ringEnds[ring]; i++) path.lineTo(corners[2 * i], corners[2 * i + 1]);
  }
  return path;
}

function tracer(count, add) {
  return (isIn) => {
    const path = new Path2D();
    for (let place = 0; place < count; place++) if (isIn(place)) add(path, place);
    return path;
  };
}

// `inner` has a point inside each region.
function regionsOf(shapes, inner) {
  const { corners, ringEnds, shapeEnds } = shapes;
  const add = (path, place) => addRings(path, shapes, place);
  const trace = tracer(shapeEnds.length, add);
  const borders = trace(() => true);
  const fills = remembering((layer) => pathsByColour(layer, layer.values, add));
  // A point is inside if a ray from it crosses the region's rings an odd number of times.
  function holds(place, x, y) {
    let isInside = false;
    for (let ring = shapeEnds[place - 1] ?? 0; ring < shapeEnds[place]; ring++) {
      for (let i = 2 * (ringEnds[ring - 1] ?? 0); i < 2 * ringEnds[ring] - 2; i += 2) {
        if (corners[i + 1] > y === corners[i + 3] > y) continue;
        const along = (y - corners[i + 1]) / (corners[i + 3] - corners[i + 1]);
        if (x < corners[i] + along * (corners[i + 2] - corners[i])) isInside = !isInside;
      }
    }
    return isInside;
  }
  return {
    trace,
    paint(pen, layer, zoom) {
      fillAll(pen, fills(layer));
      const typicalSide = (1000 * zoom) / Math.sqrt(shapeEnds.length);
      if (typicalSide > 8) stroke(pen, borders, "#30384070", 0.6 / zoom);
    },
    find: (x, y) => shapeEnds.findIndex((_, place) => holds(place, x, y)),
    centre: (place) => [inner[2 * place], inner[2 * place + 1]],
  };
}

// `radiusAt` gives the radius on the screen, at some zoom.
function dotsOf(points, radiusAt) {
  let radius = 1;
  const count = points.length / 2;
  function add(path, place) {
    const [x, y] = [points[2 * place], points[2 * place + 1]];
    if (count > 5000) return path.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    path.moveTo(x + radius, y);
    path.arc(x, y, radius, 0, 2 * Math.PI);
  }
  return {
    trace: tracer(count, add),
    growsWithZoom: true,
    paint(pen, layer, zoom, values = layer.values, rim = "#303840") {
      radius = radiusAt(zoom) / zoom;
      const paths = pathsByColour(layer, values, add);
      if (radius * zoom > 1.5) for (const path of paths.values()) stroke(pen, path, rim, Math.min(radius * zoom - 0.5, 2) / zoom);
      fillAll(pen, paths);
    },
    find(x, y, zoom) {
      let [found, nearest] = [-1, radius + 3 / zoom];
      for (let place = 0; place < count; place++) {
        const distance = Math.hypot(points[2 * place] - x, points[2 * place + 1] - y);
        if (distance < nearest) [found, nearest] = [place, distance];
      }
      return found;
    },
    centre: (place) => [points[2 * place], points[2 * place + 1]],
  };
}

function stroke(pen, path, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round", lineCap: "round" });
  pen.stroke(path);
}
