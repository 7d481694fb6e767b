// Drawing the maps, and what stands still on them.

/** @import { Point, Site } from "../../messages" */
/** @import { Camera } from "./camera.js" */
/** @import { Pen } from "./marks.js" */
/** @import { Sheet } from "./table.js" */

import { apply, rectangle } from "./geometry.js";
import * as marks from "./marks.js";
import { palette } from "./palette.js";
import { pictureOf } from "./picture.js";

/** Pixels for a metre, below which tags' labels would hide the map. */
const TAG_LABEL_ZOOM = 45;

/** A dock's wings and back plate, in metres from the middle of the plate. */
const BAY = [
  { x: 0.25, y: 0.25 },
  { x: 0, y: 0.25 },
  { x: 0, y: -0.25 },
  { x: 0.25, y: -0.25 },
];

/**
 * @param {Camera} camera
 * @param {Sheet} sheet
 * @returns {(point: Point) => Point} From the sheet's map to the screen.
 */
export function projection(camera, sheet) {
  return (point) => camera.toScreen(apply(sheet.pose, point));
}

/**
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {number} metres Between two lines.
 */
export function drawBackground(pen, camera, metres) {
  const { width, height } = camera;
  const [origin, step] = [camera.toScreen({ x: 0, y: 0 }), metres * camera.zoom];
  pen.fillStyle = palette().unknown;
  pen.fillRect(0, 0, width, height);
  pen.fillStyle = palette().lattice;
  for (let x = origin.x % step; x < width; x += step) pen.fillRect(Math.round(x), 0, 1, height);
  for (let y = origin.y % step; y < height; y += step) pen.fillRect(0, Math.round(y), width, 1);
}

/**
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {Sheet} sheet
 */
export function drawCells(pen, camera, { grid, pose }) {
  const picture = pictureOf(grid);
  if (!picture) return;
  const [origin, cell] = [camera.toScreen(pose), grid.resolution * camera.zoom];
  pen.save();
  pen.translate(origin.x, origin.y);
  pen.rotate(-pose.theta);
  pen.scale(cell, -cell);
  // Without smoothing, thin walls drop out of a map that is shown small.
  pen.imageSmoothingEnabled = cell * devicePixelRatio < 2;
  pen.imageSmoothingQuality = cell < 1 ? "high" : "low";
  pen.drawImage(
    picture.canvas,
    picture.span.left * grid.tileSize,
    picture.span.bottom * grid.tileSize,
  );
  pen.restore();
}

/**
 * A frame round a map that is not the only one.
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {Sheet} sheet
 * @param {boolean} isMerging
 */
export function drawFrame(pen, camera, sheet, isMerging) {
  const { left, bottom, right, top } = sheet.box;
  const project = projection(camera, sheet);
  const corners = rectangle({ x: left, y: top }, { x: right, y: bottom }).map(project);
  const { accent, muted } = palette();
  marks.shape(
    pen,
    corners,
    isMerging
      ? { fill: `${accent}28`, stroke: accent, width: 2 }
      : { fill: "transparent", stroke: muted, width: 1, dash: [4, 5] },
  );
  const title = `Map ${sheet.id}, ${isMerging ? "merging" : "not merged"}`;
  marks.plate(
    pen,
    project({ x: (left + right) / 2, y: bottom }),
    title,
    isMerging ? accent : muted,
  );
}

/**
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {Sheet} sheet
 * @param {Site} site
 */
export function drawFixtures(pen, camera, sheet, site) {
  const { zones, docks, landmarks, frontiers, clutter, tags } = site;
  const project = projection(camera, sheet);
  const isHere = (/** @type {{map_id: number}} */ { map_id }) => map_id === sheet.id;
  for (const { points } of clutter.filter(isHere)) {
    marks.clutter(pen, points.map(project), Math.max(2, 0.06 * camera.zoom));
  }
  for (const { id, name, corners } of zones.filter(isHere)) {
    const pixels = corners.map(project);
    marks.zone(pen, pixels);
    const x = pixels.reduce((sum, pixel) => sum + pixel.x, 0) / pixels.length;
    const y = Math.min(...pixels.map((pixel) => pixel.y));
    marks.plate(pen, { x, y }, name || `Zone ${id}`, palette().zone);
  }
  for (const { pose } of docks.filter(isHere)) {
    marks.dock(
      pen,
      BAY.map((corner) => project(apply(pose, corner))),
    );
  }
  for (const { position } of landmarks.filter(isHere)) marks.landmark(pen, project(position));
  for (const { id, name, position, last_visit } of tags.filter(isHere)) {
    const { x, y } = project(position);
    marks.tag(pen, { x, y }, last_visit?.state === "STATE_MISSED");
    if (camera.zoom > TAG_LABEL_ZOOM)
      marks.plate(pen, { x, y: y - 17 }, name || String(id), palette().accent);
  }
  for (const { centre, obstacle } of frontiers.filter(isHere)) {
    marks.frontier(pen, project(centre), !obstacle, Math.min(5.5, 2 + camera.zoom / 12));
  }
}
