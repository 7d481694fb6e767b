// Laying the maps out. Those that have not merged share no frame, so they lie side by side.

/** @import { Point, Pose } from "../../messages" */
/** @import { Box } from "./geometry.js" */
/** @import { Grid } from "./grid.js" */

import { apply, between, distance, invert, middle, union } from "./geometry.js";

/** Metres between two maps. */
const GAP = 1;
/** Boxes grow in steps of this many metres, so that the layout does not creep with every scan. */
const STEP = 0.5;

/**
 * @typedef {object} Sheet One map on the table.
 * @property {number} id
 * @property {Grid} grid
 * @property {Box} box What it covers, in its own frame.
 * @property {Pose} pose Its frame on the table.
 */

export class Table {
  /** @type {Map<number, Sheet>} */
  sheets = new Map();
  /** @type {Box | undefined} What the sheets will cover once they have come to rest. */
  extent;
  #columns = 1;

  /**
   * Moves each map `share` of the way to its place.
   * @param {Map<number, Grid>} grids
   * @param {number} aspect The screen's width over its height.
   * @param {number} share
   * @returns {boolean} Whether there is further to go.
   */
  arrange(grids, aspect, share) {
    const maps = [...grids]
      .sort(([a], [b]) => a - b)
      .map(([id, grid]) => ({ id, grid, box: boxOf(grid) }));
    const boxes = maps.map(({ box }) => box);
    this.#columns = bestColumns(boxes, aspect, this.#columns);
    const { places, extent } = inRows(boxes, this.#columns);
    const sheets = maps.map((map, index) => {
      const from = this.sheets.get(map.id)?.pose ?? places[index];
      return { ...map, pose: between(from, places[index], share) };
    });
    this.sheets = new Map(sheets.map((sheet) => [sheet.id, sheet]));
    this.extent = extent;
    return sheets.some(({ pose }, index) => distance(pose, places[index]) > 0.002);
  }

  /**
   * A point of the table in the frame of a map: the one named, or else the nearest.
   * @param {Point} point
   * @param {number} [map]
   * @returns {{map: number, point: Point} | undefined}
   */
  locate(point, map) {
    const sheets = [...this.sheets.values()].filter(({ id }) => map === undefined || id === map);
    const found = sheets.map(({ id, box, pose }) => {
      const { x, y } = apply(invert(pose), point);
      const away = Math.max(box.left - x, x - box.right, box.bottom - y, y - box.top);
      return { map: id, point: { x, y }, away };
    });
    return found.sort((a, b) => a.away - b.away)[0];
  }
}

/**
 * @param {Grid} grid
 * @returns {Box}
 */
function boxOf({ known, resolution }) {
  if (!known) return { left: -1, bottom: -1, right: 1, top: 1 };
  const down = (/** @type {number} */ cells) =>
    Math.floor((cells * resolution - 0.1) / STEP) * STEP;
  return {
    left: down(known.left),
    bottom: down(known.bottom),
    right: -down(-known.right),
    top: -down(-known.top),
  };
}

/**
 * The number of columns that shows the maps largest. The present one has a head start, so that
 * growing maps do not swap back and forth.
 * @param {Box[]} boxes
 * @param {number} aspect
 * @param {number} present
 */
function bestColumns(boxes, aspect, present) {
  const sizes = boxes.map((_, index) => {
    const { extent } = inRows(boxes, index + 1);
    const size = extent
      ? Math.max((extent.right - extent.left) / aspect, extent.top - extent.bottom)
      : 0;
    return index + 1 === present ? size * 0.85 : size;
  });
  return Math.max(0, sizes.indexOf(Math.min(...sizes))) + 1;
}

/**
 * Places boxes in centred rows. The first stays where it is.
 * @param {Box[]} boxes
 * @param {number} columns
 * @returns {{places: Pose[], extent: Box | undefined}}
 */
function inRows(boxes, columns) {
  /** @type {Point[]} */
  const shifts = [];
  for (let first = 0, top = 0; first < boxes.length; first += columns) {
    const row = boxes.slice(first, first + columns);
    const height = Math.max(...row.map((box) => box.top - box.bottom));
    let left = -row.reduce((width, box) => width + box.right - box.left + GAP, -GAP) / 2;
    for (const box of row) {
      shifts.push({ x: left - box.left, y: top - height / 2 - middle(box).y });
      left += box.right - box.left + GAP;
    }
    top -= height + GAP;
  }
  const places = shifts.map(({ x, y }) => ({ x: x - shifts[0].x, y: y - shifts[0].y, theta: 0 }));
  const placed = boxes.map(({ left, bottom, right, top }, index) => {
    const { x, y } = places[index];
    return { left: left + x, bottom: bottom + y, right: right + x, top: top + y };
  });
  return { places, extent: union(placed) };
}
