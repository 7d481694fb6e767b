// Which part of the table the screen shows. The table is the plane that the maps are laid out on,
// in metres with y up; the screen is in CSS pixels with y down.

/** @import { Point } from "../../messages" */
/** @import { Box } from "./geometry.js" */

import { middle } from "./geometry.js";

/** Pixels for a metre. */
const [LEAST_ZOOM, MOST_FITTED_ZOOM, MOST_ZOOM] = [0.5, 120, 800];
/** Pixels left clear for what floats over the map. */
const MARGIN = { side: 16, top: 68, bottom: 56 };

export class Camera {
  centre = { x: 0, y: 0 };
  zoom = 60;
  width = 1;
  height = 1;
  /** Whether it keeps everything in view, which it does until the user moves it. */
  isFitting = true;

  /**
   * @param {Point} point
   * @returns {Point}
   */
  toScreen({ x, y }) {
    const { centre, zoom } = this;
    return {
      x: this.width / 2 + (x - centre.x) * zoom,
      y: this.height / 2 - (y - centre.y) * zoom,
    };
  }

  /**
   * @param {Point} pixel
   * @returns {Point}
   */
  toTable({ x, y }) {
    const { centre, zoom } = this;
    return {
      x: centre.x + (x - this.width / 2) / zoom,
      y: centre.y - (y - this.height / 2) / zoom,
    };
  }

  /** The pixel in the middle of the screen. */
  get crosshair() {
    return { x: this.width / 2, y: this.height / 2 };
  }

  /** The shape of the room that maps are fitted into: its width over its height. */
  get aspect() {
    return this.#room.x / this.#room.y;
  }

  get #room() {
    const [x, y] = [this.width - 2 * MARGIN.side, this.height - MARGIN.top - MARGIN.bottom];
    return { x: Math.max(1, x), y: Math.max(1, y) };
  }

  /**
   * Moves what is shown by so many pixels.
   * @param {number} right
   * @param {number} down
   */
  pan(right, down) {
    this.centre = { x: this.centre.x - right / this.zoom, y: this.centre.y + down / this.zoom };
    this.isFitting = false;
  }

  /**
   * @param {number} factor
   * @param {Point} pixel What is under it stays there.
   */
  zoomBy(factor, pixel = this.crosshair) {
    const held = this.toTable(pixel);
    this.zoom = Math.min(MOST_ZOOM, Math.max(LEAST_ZOOM, this.zoom * factor));
    const moved = this.toScreen(held);
    this.pan(pixel.x - moved.x, pixel.y - moved.y);
  }

  /**
   * Goes `share` of the way towards showing `box`.
   * @param {Box} box
   * @param {number} share
   * @returns {boolean} Whether there is further to go.
   */
  approach(box, share) {
    const [room, { centre }] = [this.#room, this];
    const zoom = Math.min(
      MOST_FITTED_ZOOM,
      room.x / (box.right - box.left),
      room.y / (box.top - box.bottom),
    );
    const { x } = middle(box);
    const y = middle(box).y + (MARGIN.top - MARGIN.bottom) / 2 / zoom;
    this.zoom *= (zoom / this.zoom) ** share;
    this.centre = { x: centre.x + share * (x - centre.x), y: centre.y + share * (y - centre.y) };
    const pixels = Math.hypot(x - this.centre.x, y - this.centre.y) * zoom;
    return pixels > 0.2 || Math.abs(zoom / this.zoom - 1) > 0.0005;
  }
}
