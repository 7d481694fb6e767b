// Saving the maps as Nav2 loads them, in one tar file.

/** @import { Box } from "./geometry.js" */
/** @import { Grid } from "./grid.js" */

import { state } from "../state.js";

/** The greys that ROS's map savers write. */
const [FREE, UNSEEN, OCCUPIED] = [254, 205, 0];
const BLOCK = 512;

/** @typedef {[name: string, content: Blob]} File */

/** The largest becomes map.yaml and map.pgm, and unmerged ones follow as map-2. */
export function downloadMaps() {
  const grids = state.site.maps.flatMap(({ id }) => state.grids.get(id) ?? []);
  const files = grids
    .flatMap((grid) => (grid.known ? [{ grid, box: grid.known }] : []))
    .flatMap(({ grid, box }, index) => mapFiles(index ? `map-${index + 1}` : "map", grid, box));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(tar(files));
  link.download = "fleet-map.tar";
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/**
 * @param {string} stem
 * @param {Grid} grid
 * @param {Box} box
 * @returns {File[]}
 */
function mapFiles(stem, { patches, tileSize, resolution }, { left, bottom, right, top }) {
  const [width, height] = [right - left, top - bottom];
  const pixels = new Uint8Array(width * height).fill(UNSEEN);
  for (const { x, y, cells } of patches) {
    cells.forEach((cell, index) => {
      if (cell > 100 || (cell > 19 && cell < 65)) return;
      const [column, row] = [
        x * tileSize + (index % tileSize),
        y * tileSize + Math.floor(index / tileSize),
      ];
      pixels[(top - 1 - row) * width + column - left] = cell <= 19 ? FREE : OCCUPIED;
    });
  }
  const origin = [left, bottom].map((cells) => (cells * resolution).toFixed(6)).join(", ");
  const yaml = [
    `image: ${stem}.pgm`,
    "mode: trinary",
    `resolution: ${resolution}`,
    `origin: [${origin}, 0.0]`,
    "negate: 0",
    "occupied_thresh: 0.65",
    "free_thresh: 0.196\n",
  ];
  return [
    [`${stem}.yaml`, new Blob([yaml.join("\n")])],
    [`${stem}.pgm`, new Blob([`P5\n${width} ${height}\n255\n`, pixels])],
  ];
}

/** @param {File[]} files */
function tar(files) {
  const padding = (/** @type {Blob} */ { size }) => new Uint8Array(-size & (BLOCK - 1));
  const parts = files.flatMap(([name, content]) => [
    tarHeader(name, content.size),
    content,
    padding(content),
  ]);
  return new Blob([...parts, new Uint8Array(2 * BLOCK)], { type: "application/x-tar" });
}

/**
 * A ustar header, whose numbers are octal text at fixed offsets.
 * @param {string} name
 * @param {number} size
 */
function tarHeader(name, size) {
  const header = new Uint8Array(BLOCK);
  /** @type {(offset: number, text: string) => void} */
  const put = (offset, text) => header.set(new TextEncoder().encode(text), offset);
  /** @type {(value: number, digits: number) => string} */
  const octal = (value, digits) => value.toString(8).padStart(digits, "0");
  put(0, name);
  put(100, "0000644\x000000000\x000000000");
  put(124, octal(size, 11));
  put(136, octal(Math.floor(Date.now() / 1000), 11));
  put(148, "        0");
  put(257, "ustar\x0000");
  put(
    148,
    `${octal(
      header.reduce((sum, byte) => sum + byte, 0),
      6,
    )}\x00`,
  );
  return header;
}
