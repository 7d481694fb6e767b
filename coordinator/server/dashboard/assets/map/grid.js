// One map's cells, as they arrive in tiles.

/** @import { Tile } from "../../messages" */
/** @import { Box } from "./geometry.js" */

import { union } from "./geometry.js";

export const UNKNOWN = 255;

/** @typedef {{x: number, y: number, cells: Uint8Array, known: Box | undefined}} Patch */

export class Grid {
  /** @type {Map<string, Patch>} */
  #patches = new Map();
  /** @type {Box | undefined | null} Null while it is out of date. */
  #known = null;

  /**
   * @param {number} resolution A cell's side, in metres.
   * @param {number} tileSize A tile's side, in cells.
   */
  constructor(resolution, tileSize) {
    this.resolution = resolution;
    this.tileSize = tileSize;
    /** Counts the changes. */
    this.version = 0;
  }

  /** @param {Tile} tile */
  put({ x, y, cells: base64 }) {
    const text = atob(base64);
    const cells = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
    this.#patches.set(`${x} ${y}`, { x, y, cells, known: this.#knownIn(x, y, cells) });
    this.#known = null;
    this.version += 1;
  }

  /** Each tile as it last came. One that changes is a new object. */
  get patches() {
    return [...this.#patches.values()];
  }

  /** The box round the known cells, counted in cells from the origin of the map's frame. */
  get known() {
    if (this.#known === null) this.#known = union(this.patches.flatMap(({ known }) => known ?? []));
    return this.#known;
  }

  /**
   * @param {number} x
   * @param {number} y
   * @param {Uint8Array} cells
   * @returns {Box | undefined}
   */
  #knownIn(x, y, cells) {
    const size = this.tileSize;
    const box = { left: Infinity, bottom: Infinity, right: -Infinity, top: -Infinity };
    cells.forEach((cell, index) => {
      if (cell === UNKNOWN) return;
      const [column, row] = [x * size + (index % size), y * size + Math.floor(index / size)];
      box.left = Math.min(box.left, column);
      box.right = Math.max(box.right, column + 1);
      box.bottom = Math.min(box.bottom, row);
      box.top = row + 1;
    });
    return box.left < box.right ? box : undefined;
  }
}
