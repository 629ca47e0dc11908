// Which part of the map the canvas shows, and moving it by mouse, touch and keys.

function viewOf(canvas, { onMove, onPoint }) {
  const [margin, mostMagnified, onPaper] = [24, 500, [680, 430]];
  // The map's point at the middle of the canvas, and how many times larger it is than when all of it shows.
  let mapWidth, mapHeight, x, y, magnified;
  let isPrinting = false;
  const size = () => (isPrinting ? onPaper : [canvas.clientWidth, canvas.clientHeight]);
  const sharpness = () => (isPrinting ? 3 : devicePixelRatio);
  const whole = () => Math.max(Math.min((size()[0] - 2 * margin) / (mapWidth || 1), (size()[1] - 2 * margin) / (mapHeight || 1)), 0.01);
  const zoom = () => whole() * magnified;
  const toMap = (left, top) => [x + (left - size()[0] / 2) / zoom(), y + (top - size()[1] / 2) / zoom()];
  const toScreen = (east, south) => [(east - x) * zoom() + size()[0] / 2, (south - y) * zoom() + size()[1] / 2];
  const within = (value, low, high) => Math.min(Math.max(value, low), high);

  function pan(right, down) {
    x = within(x - right / zoom(), 0, mapWidth);
    y = within(y - down / zoom(), 0, mapHeight);
    // A finger scrolls the page until the map is magnified.
    canvas.style.touchAction = magnified > 1 ? "none" : "pan-y";
    onMove();
  }

  function magnify(factor, left = canvas.clientWidth / 2, top = canvas.clientHeight / 2) {
    const before = toMap(left, top);
    magnified = within(magnified * factor, 1, mostMagnified);
    const after = toMap(left, top);
    [x, y] = magnified === 1 ? [mapWidth / 2, mapHeight / 2] : [x + before[0] - after[0], y + before[1] - after[1]];
    pan(0, 0);
  }

  const pointers = new Map();
  const positionOf = (event) => [event.offsetX, event.offsetY];
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, positionOf(event));
    onPoint(positionOf(event), event.pointerType === "touch" ? "touched" : "");
  });
  canvas.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), positionOf(event)];
    if (!before) return onPoint(now);
    // A finger trembles as it taps.
    if (Math.hypot(now[0] - before[0], now[1] - before[1]) < 3) return;
    pointers.set(event.pointerId, now);
    pan((now[0] - before[0]) / pointers.size, (now[1] - before[1]) / pointers.size);
    const other = [...pointers.values()].find((each) => each !== now);
    if (!other) return;
    const apart = ([left, top]) => Math.hypot(left - other[0], top - other[1]) || 1;
    magnify(apart(now) / apart(before), (now[0] + other[0]) / 2, (now[1] + other[1]) / 2);
  });
  for (const name of ["pointerup", "pointercancel"]) canvas.addEventListener(name, (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || onPoint(null));
  canvas.addEventListener("dblclick", (event) => magnify(2, ...positionOf(event)));

  // The wheel belongs to the page until the map is chosen, and when the map can't get smaller. A pinch comes with Ctrl.
  const onWheel = (event) => {
    if (!event.ctrlKey && (document.activeElement !== canvas || (magnified === 1 && event.deltaY >= 0))) return;
    event.preventDefault();
    magnify(Math.exp(-within(event.deltaY * (event.deltaMode ? 30 : 1), -200, 200) / 300), ...positionOf(event));
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });

  const [zoomIn, zoomOut, reset] = [2, 0.5, 0].map((factor) => () => magnify(factor));
  const keys = {
    ArrowLeft: (step) => pan(step, 0),
    ArrowRight: (step) => pan(-step, 0),
    ArrowUp: (step) => pan(0, step),
    ArrowDown: (step) => pan(0, -step),
    "+": zoomIn,
    "=": zoomIn,
    "-": zoomOut,
    0: reset,
  };
  canvas.addEventListener("keydown", (event) => {
    if (event.key === "Escape") return onPoint(null), canvas.blur();
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key](event.shiftKey ? 5 : 30);
    onPoint([canvas.clientWidth / 2, canvas.clientHeight / 2], "aimed");
  });
  byId("zoom-in").addEventListener("click", zoomIn);
  byId("zoom-out").addEventListener("click", zoomOut);
  byId("zoom-reset").addEventListener("click", reset);

  return {
    zoom,
    size,
    toMap,
    toScreen,
    magnified: () => magnified,
    print: (now) => (isPrinting = now),
    // Show all of a map of this size.
    frame([width, height]) {
      [mapWidth, mapHeight, x, y, magnified] = [width, height, width / 2, height / 2, 1];
      canvas.style.touchAction = "pan-y";
    },
    // All of the map shows already, unless it is magnified.
    centre(east, south) {
      if (magnified > 1) [x, y] = [east, south];
      onMove();
    },
    // A blank canvas, whose pen takes the map's coordinates.
    pen() {
      [canvas.width, canvas.height] = size().map((side) => Math.round(side * sharpness()));
      const pen = canvas.getContext("2d");
      const scale = zoom() * sharpness();
      pen.setTransform(scale, 0, 0, scale, canvas.width / 2 - x * scale, canvas.height / 2 - y * scale);
      return pen;
    },
    useScreen: (pen) => pen.setTransform(sharpness(), 0, 0, sharpness(), 0, 0),
  };
}
