// A grid as an image with a pixel for each cell. Only the tiles that changed are painted again.

/** @import { Box } from "./geometry.js" */
/** @import { Grid, Patch } from "./grid.js" */

import { union } from "./geometry.js";
import { UNKNOWN } from "./grid.js";
import { palette } from "./palette.js";

/**
 * @typedef {object} Picture
 * @property {HTMLCanvasElement} canvas Its first row is the map's lowest.
 * @property {Box} span In tiles.
 * @property {object} colours
 * @property {number} version
 * @property {WeakSet<Patch>} painted
 */

/** @type {WeakMap<Grid, Picture>} */
const pictures = new WeakMap();

/**
 * @param {Grid} grid
 * @returns {Picture | undefined}
 */
export function pictureOf(grid) {
  let picture = pictures.get(grid);
  if (picture?.colours !== palette()) picture = undefined;
  if (picture?.version === grid.version) return picture;

  const { patches, tileSize } = grid;
  const span = union(patches.map(({ x, y }) => ({ left: x, bottom: y, right: x + 1, top: y + 1 })));
  if (!span) return undefined;
  if (!picture || JSON.stringify(span) !== JSON.stringify(picture.span)) {
    const canvas = document.createElement("canvas");
    canvas.width = (span.right - span.left) * tileSize;
    canvas.height = (span.top - span.bottom) * tileSize;
    picture = { canvas, span, colours: palette(), version: 0, painted: new WeakSet() };
    pictures.set(grid, picture);
  }
  const [context, shade] = [picture.canvas.getContext("2d"), shades()];
  for (const patch of patches) {
    if (picture.painted.has(patch)) continue;
    picture.painted.add(patch);
    const pixels = new Uint32Array(patch.cells).map((cell) => shade[cell]);
    const image = new ImageData(new Uint8ClampedArray(pixels.buffer), tileSize);
    context?.putImageData(
      image,
      (patch.x - span.left) * tileSize,
      (patch.y - span.bottom) * tileSize,
    );
  }
  picture.version = grid.version;
  return picture;
}

/** The pixel for each value of a cell. Unknown is clear. */
function shades() {
  const [floor, wall] = [palette().floor, palette().wall].map((colour) =>
    [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)),
  );
  const bytes = new Uint8ClampedArray(4 * (UNKNOWN + 1));
  for (let chance = 0; chance <= 100; chance++) {
    const mixed = floor.map((channel, index) => channel + ((wall[index] - channel) * chance) / 100);
    bytes.set([...mixed, 255], 4 * chance);
  }
  return new Uint32Array(bytes.buffer);
}
