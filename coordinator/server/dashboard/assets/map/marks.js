// The marks that stand for things, in pixels. Each differs in shape as well as in colour.

/** @import { Point } from "../../messages" */

import { bounds } from "./geometry.js";
import { palette } from "./palette.js";

/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {{fill?: string, stroke?: string, width?: number, dash?: number[]}} Style */

/**
 * @param {Pen} pen
 * @param {Point[]} points
 * @param {Style} style A shape with a fill is closed.
 */
export function shape(pen, points, style) {
  pen.beginPath();
  for (const { x, y } of points) pen.lineTo(x, y);
  if (style.fill) pen.closePath();
  paint(pen, style);
}

/**
 * @param {Pen} pen
 * @param {Point} centre
 * @param {number} radius
 * @param {Style} style
 */
export function disc(pen, { x, y }, radius, style) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  paint(pen, style);
}

/**
 * @param {Pen} pen
 * @param {Style} style
 */
export function paint(pen, { fill, stroke, width = 1.5, dash = [] }) {
  if (fill) {
    pen.fillStyle = fill;
    pen.fill();
  }
  if (stroke) {
    Object.assign(pen, {
      strokeStyle: stroke,
      lineWidth: width,
      lineJoin: "round",
      lineCap: "round",
    });
    pen.setLineDash(dash);
    pen.stroke();
  }
}

/**
 * @param {Point} centre
 * @param {number[][]} offsets
 */
export function around({ x, y }, offsets) {
  return offsets.map(([right, down]) => ({ x: x + right, y: y + down }));
}

/**
 * A name on a plate, centred on a point.
 * @param {Pen} pen
 * @param {Point} centre
 * @param {string} text
 * @param {string} colour
 */
export function plate(pen, { x, y }, text, colour) {
  const letters = [...text];
  const shown = letters.length > 24 ? `${letters.slice(0, 23).join("")}…` : text;
  Object.assign(pen, {
    font: "600 11px Inter, system-ui, sans-serif",
    textAlign: "center",
    textBaseline: "middle",
  });
  const width = pen.measureText(shown).width + 12;
  pen.beginPath();
  pen.roundRect(x - width / 2, y - 9, width, 18, 5);
  paint(pen, { fill: colour });
  pen.fillStyle = palette().onRobot;
  pen.fillText(shown, x, y + 0.5);
}

/** @type {(pen: Pen, at: Point, isReachable: boolean, size?: number) => void} */
export function frontier(pen, at, isReachable, size = 5.5) {
  const { frontier: colour, floor, muted } = palette();
  const diamond = around(at, [
    [0, -size],
    [size, 0],
    [0, size],
    [-size, 0],
  ]);
  shape(
    pen,
    diamond,
    isReachable
      ? { fill: colour, stroke: floor, width: 1 }
      : { fill: floor, stroke: muted, width: 1 },
  );
}

/** @type {(pen: Pen, at: Point, wasMissed: boolean) => void} */
export function tag(pen, at, wasMissed) {
  const { accent, floor, zone: red } = palette();
  const style = wasMissed
    ? { fill: floor, stroke: red, width: 2 }
    : { fill: accent, stroke: floor, width: 1 };
  shape(
    pen,
    around(at, [
      [-4.5, -4.5],
      [4.5, -4.5],
      [4.5, 4.5],
      [-4.5, 4.5],
    ]),
    style,
  );
}

/** @type {(pen: Pen, points: Point[], side: number) => void} */
export function clutter(pen, points, side) {
  pen.fillStyle = palette().clutter;
  for (const { x, y } of points) pen.fillRect(x - side / 2, y - side / 2, side, side);
}

/** @type {(pen: Pen, at: Point) => void} */
export function landmark(pen, at) {
  const style = { stroke: palette().accent };
  shape(
    pen,
    around(at, [
      [-3, -3],
      [3, 3],
    ]),
    style,
  );
  shape(
    pen,
    around(at, [
      [-3, 3],
      [3, -3],
    ]),
    style,
  );
}

/** @type {(pen: Pen, at: Point, colour: string) => void} */
export function goal(pen, at, colour) {
  shape(
    pen,
    around(at, [
      [0, 0],
      [0, -15],
      [10, -11],
      [0, -7],
    ]),
    { fill: colour, stroke: colour },
  );
}

/** @type {(pen: Pen, points: Point[], colour: string) => void} */
export function route(pen, points, colour) {
  shape(pen, points, { stroke: colour, width: 2, dash: [5, 5] });
}

/** @type {(pen: Pen, points: Point[], colour: string) => void} */
export function scan(pen, points, colour) {
  pen.fillStyle = colour;
  for (const { x, y } of points) pen.fillRect(x - 1.5, y - 1.5, 3, 3);
}

/** @type {(pen: Pen, at: Point, radius: number, colour: string) => void} */
export function uncertainty(pen, at, radius, colour) {
  disc(pen, at, radius, { fill: `${colour}1c`, stroke: `${colour}90`, width: 1, dash: [2, 3] });
}

/** @type {(pen: Pen, bay: Point[]) => void} */
export function dock(pen, bay) {
  shape(pen, bay, { fill: `${palette().dock}30` });
  shape(pen, bay, { stroke: palette().dock, width: 3 });
}

/** @type {(pen: Pen, corners: Point[]) => void} */
export function zone(pen, corners) {
  const colour = palette().zone;
  shape(pen, corners, { fill: `${colour}14`, stroke: colour });
  // Only what is on the screen is hatched. A screen's y runs down, so `bottom` is the upper edge.
  const box = bounds(corners);
  const [left, right] = [Math.max(0, box.left), Math.min(pen.canvas.width, box.right)];
  const [upper, lower] = [Math.max(0, box.bottom), Math.min(pen.canvas.height, box.top)];
  pen.save();
  pen.clip();
  pen.beginPath();
  for (let x = left; x < right + lower - upper; x += 8) {
    pen.moveTo(x, upper);
    pen.lineTo(x - (lower - upper), lower);
  }
  paint(pen, { stroke: `${colour}60`, width: 1 });
  pen.restore();
}
