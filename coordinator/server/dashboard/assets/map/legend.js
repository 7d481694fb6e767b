// The legend and the scale bar.

/** @import { Pen } from "./marks.js" */

import { find, setText } from "../dom.js";
import { rectangle } from "./geometry.js";
import * as marks from "./marks.js";
import { palette } from "./palette.js";

const SIDE = 20;
const CENTRE = { x: SIDE / 2, y: SIDE / 2 };
const LONGEST_BAR = 130;

/** @type {Record<string, (pen: Pen, colour: string) => void>} */
const ENTRIES = {
  Scan: (pen, colour) =>
    marks.scan(
      pen,
      marks.around(CENTRE, [
        [-5, 3],
        [0, -1],
        [6, -2],
      ]),
      colour,
    ),
  Route: (pen, colour) =>
    marks.route(
      pen,
      marks.around(CENTRE, [
        [-8, 0],
        [8, 0],
      ]),
      colour,
    ),
  Goal: (pen, colour) => marks.goal(pen, { x: 6, y: 18 }, colour),
  Uncertainty: (pen, colour) => marks.uncertainty(pen, CENTRE, 7, colour),
  Frontier: (pen) => marks.frontier(pen, CENTRE, true),
  Unreachable: (pen) => marks.frontier(pen, CENTRE, false),
  Dock: (pen) =>
    marks.dock(
      pen,
      marks.around(CENTRE, [
        [-6, -3],
        [-6, 4],
        [6, 4],
        [6, -3],
      ]),
    ),
  Landmark: (pen) => marks.landmark(pen, CENTRE),
  Tag: (pen) => marks.tag(pen, CENTRE, false),
  "Low obstacle": (pen) => marks.clutter(pen, [CENTRE], 10),
  "Keep out": (pen) => marks.zone(pen, rectangle({ x: 3, y: 4 }, { x: 17, y: 16 })),
};

export function showLegend() {
  const entries = Object.entries(ENTRIES).map(([name, draw]) => {
    const [entry, canvas] = [document.createElement("li"), document.createElement("canvas")];
    canvas.width = canvas.height = SIDE * devicePixelRatio;
    const pen = /** @type {Pen} */ (canvas.getContext("2d"));
    pen.scale(devicePixelRatio, devicePixelRatio);
    draw(pen, palette().muted);
    entry.append(canvas, name);
    return entry;
  });
  find("#legend").replaceChildren(...entries);
}

/**
 * @param {number} zoom Pixels for a metre.
 * @returns {number} The metres that the bar stands for: 1, 2 or 5 times a power of ten.
 */
export function showScale(zoom) {
  const most = LONGEST_BAR / zoom;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * ([5, 2].find((times) => times * power <= most) ?? 1);
  find("#scale").style.width = `${metres * zoom}px`;
  setText(find("#scale"), metres < 1 ? `${Math.round(metres * 100)} cm` : `${metres} m`);
  return metres;
}
