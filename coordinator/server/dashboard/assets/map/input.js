// Mouse, touch and keyboard on the map.

/** @import { Point } from "../../messages" */
/** @import { Camera } from "./camera.js" */
/** @import { Tools } from "./tools.js" */

import { update } from "../state.js";
import { distance } from "./geometry.js";

/** Pixels that a press may wander and still be a click. */
const SLACK = 5;
/** @type {Record<string, [right: number, down: number]>} */
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
export const ZOOM_STEP = 1.4;

/**
 * @typedef {object} Surface What the input acts on.
 * @property {Camera} camera
 * @property {Tools} tools
 * @property {(pixel: Point) => void} click
 * @property {(cursor: Point | "crosshair" | undefined) => void} point Also asks for a new frame.
 */

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Surface} surface
 */
export function listenToPointers(canvas, { camera, tools, click, point }) {
  /** @type {Map<number, Point>} */
  const held = new Map();
  /** @type {{from: Point, gesture: "click" | "drag" | "pinch"}} */
  let press = { from: { x: 0, y: 0 }, gesture: "click" };
  const pixelOf = (/** @type {MouseEvent} */ event) => {
    const { left, top } = canvas.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  };

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, pixelOf(event));
    press = { from: pixelOf(event), gesture: held.size > 1 ? "pinch" : "click" };
    if (held.size > 1) tools.cancel();
  };

  canvas.onpointermove = (event) => {
    const [pixel, before] = [pixelOf(event), held.get(event.pointerId)];
    point(pixel);
    if (!before) return;
    if (press.gesture === "click") {
      if (distance(pixel, press.from) < SLACK) return;
      press.gesture = "drag";
      if (tools.takesDrags) {
        tools.cancel();
        tools.use(press.from);
      }
    }
    held.set(event.pointerId, pixel);
    const other = [...held].find(([id]) => id !== event.pointerId)?.[1];
    if (other) camera.zoomBy(distance(pixel, other) / (distance(before, other) || 1), other);
    if (press.gesture === "pinch" || !tools.takesDrags) {
      camera.pan((pixel.x - before.x) / held.size, (pixel.y - before.y) / held.size);
    }
  };

  canvas.onpointerup = (event) => {
    if (!held.delete(event.pointerId)) return;
    if (press.gesture === "click") click(pixelOf(event));
    else if (press.gesture === "drag" && tools.isHalfway) tools.use(pixelOf(event));
    point(pixelOf(event));
  };

  canvas.onpointercancel = (event) => {
    held.delete(event.pointerId);
    tools.cancel();
  };
  canvas.onpointerleave = () => point(undefined);

  const zoom = (/** @type {WheelEvent} */ event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    // A pinch on a touchpad comes as small turns of the wheel, with Ctrl held.
    camera.zoomBy(Math.exp(-pixels / (event.ctrlKey ? 100 : 500)), pixelOf(event));
    point(pixelOf(event));
  };
  canvas.addEventListener("wheel", zoom, { passive: false });
}

/**
 * The keys move the map under a cross in the middle, which stands in for the pointer.
 * @param {HTMLCanvasElement} canvas
 * @param {Surface} surface
 */
export function listenToKeys(canvas, { camera, click, point }) {
  canvas.onfocus = () => canvas.matches(":focus-visible") && point("crosshair");
  canvas.onblur = () => point(undefined);
  canvas.onkeydown = (event) => {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const stride = event.shiftKey ? 4 : 24;
    if (key in ARROWS) camera.pan(ARROWS[key][0] * stride, ARROWS[key][1] * stride);
    else if (key === "+" || key === "=") camera.zoomBy(ZOOM_STEP);
    else if (key === "-") camera.zoomBy(1 / ZOOM_STEP);
    else if (key === "0") camera.isFitting = true;
    else if (key === "Enter" || key === " ") event.repeat || click(camera.crosshair);
    else return;
    event.preventDefault();
    point("crosshair");
  };
  addEventListener("keydown", ({ key }) => key === "Escape" && update({ tool: "pan" }));
}
