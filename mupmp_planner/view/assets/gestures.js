// Dragging, pinching, the wheel and taps on the floor.

const TAP_SLOP = 6; // pixels that a tap may slide
const WHEEL = { line: 30, most: 300, doubling: 280 }; // pixels of scrolling

/** `hover` gets the mouse's [x, y], or null; `tap` that of a click or a touch. All call `changed`. */
function followGestures(stage, camera, { hover, tap, changed }) {
  const down = new Map(); // by pointer: its last [x, y]
  let slid = 0;
  const on = (type, handler) => stage.addEventListener(type, (event) => {
    const { left, top } = stage.getBoundingClientRect();
    handler(event, [event.clientX - left, event.clientY - top]);
    changed();
  }, { passive: false });

  on("pointerdown", (event, here) => {
    if (event.target.closest("button")) return;
    // The floor takes the focus only by Tab, for there the arrows walk the slots.
    event.preventDefault();
    document.activeElement.blur();
    slid = down.size ? Infinity : 0;
    down.set(event.pointerId, here);
    stage.setPointerCapture(event.pointerId);
  });
  on("pointermove", (event, here) => {
    const last = down.get(event.pointerId);
    hover(last || event.pointerType !== "mouse" ? null : here);
    if (!last) return;
    const other = [...down.values()].find((point) => point !== last);
    const gap = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    slid += gap(here, last);
    if (other) camera.zoom((gap(here, other) || 1) / (gap(last, other) || 1), ...other);
    else if (slid > TAP_SLOP) camera.pan(here[0] - last[0], here[1] - last[1]);
    down.set(event.pointerId, here);
  });
  on("pointerup", (event, here) => down.delete(event.pointerId) && slid <= TAP_SLOP && tap(here));
  on("pointercancel", (event) => down.delete(event.pointerId));
  on("pointerleave", () => hover(null));
  on("wheel", (event, here) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? WHEEL.line : 1);
    camera.zoom(2 ** (-clamp(pixels, -WHEEL.most, WHEEL.most) / WHEEL.doubling), ...here);
  });
}
