// The map: what is drawn in each frame, and when one is due.

/** @import { Point, Pose } from "../../messages" */
/** @import { Figure } from "./draw-robots.js" */
/** @import { Pen } from "./marks.js" */

import { button, find, setText } from "../dom.js";
import { observe, state, update } from "../state.js";
import { place } from "../words.js";
import { Camera } from "./camera.js";
import { drawRobots } from "./draw-robots.js";
import { drawBackground, drawCells, drawFixtures, drawFrame, projection } from "./draw-site.js";
import { between, distance } from "./geometry.js";
import { ZOOM_STEP, listenToKeys, listenToPointers } from "./input.js";
import { showLegend, showScale } from "./legend.js";
import { around, shape } from "./marks.js";
import { Merging } from "./merging.js";
import { darkScreen, palette, robotColour } from "./palette.js";
import { Table } from "./table.js";
import { Tools } from "./tools.js";

/** Milliseconds in which the view, and a robot, get two thirds of the way to where they should be. */
const [VIEW_LAG_MS, ROBOT_LAG_MS] = [250, 90];
/** Pixels within which a click picks a robot. */
const PICKING_REACH = 28;

const lessMotion = matchMedia("(prefers-reduced-motion: reduce)");
/** @type {HTMLCanvasElement} */
const canvas = find("#map");
const [camera, table, merging] = [new Camera(), new Table(), new Merging()];
const tools = new Tools(camera, table);

/** @type {Point | "crosshair" | undefined} */
let cursor;
/** @type {Figure[]} */
let figures = [];
let [isDue, lastFrame] = [false, 0];

export function showMap() {
  const point = (/** @type {typeof cursor} */ where) => {
    cursor = where;
    redraw();
  };
  listenToPointers(canvas, { camera, tools, click, point });
  listenToKeys(canvas, { camera, tools, click, point });
  button("#zoom-in").onclick = () => camera.zoomBy(ZOOM_STEP);
  button("#zoom-out").onclick = () => camera.zoomBy(1 / ZOOM_STEP);
  button("#fit").onclick = () => (camera.isFitting = !camera.isFitting);
  find(".zoom").addEventListener("click", redraw);
  new ResizeObserver(redraw).observe(canvas);
  darkScreen.addEventListener("change", showLegend);
  darkScreen.addEventListener("change", redraw);
  showLegend();

  observe(["robots", "site"], () => {
    for (const { name, location } of state.robots) {
      if (location) merging.see(`robot ${name}`, location.map_id, location.pose);
    }
    for (const { id, map_id, pose } of state.site.docks) merging.see(`dock ${id}`, map_id, pose);
  });
  observe(["robots", "site", "grids", "selected", "tool"], redraw);
}

/** @param {Point} pixel */
function click(pixel) {
  if (state.tool !== "pan") return tools.use(pixel);
  const away = (/** @type {Figure} */ { sheet, pose }) =>
    distance(projection(camera, sheet)(pose), pixel);
  const near = figures.filter((figure) => away(figure) < PICKING_REACH);
  update({ selected: near.sort((a, b) => away(a) - away(b))[0]?.robot.name ?? "" });
}

function redraw() {
  if (!isDue) requestAnimationFrame(frame);
  isDue = true;
}

/** @param {number} now */
function frame(now) {
  isDue = false;
  if (canvas.clientWidth === 0) return;
  // After a rest, motion starts gently instead of making up for the time.
  const elapsed = Math.min(50, now - lastFrame);
  lastFrame = now;
  const isStill = lessMotion.matches || table.sheets.size === 0;
  const share = (/** @type {number} */ lag) => (isStill ? 1 : 1 - Math.exp(-elapsed / lag));

  const pen = sizedPen();
  const isArranging = table.arrange(state.grids, camera.aspect, share(VIEW_LAG_MS));
  const ghosts = merging.ghosts(table.sheets, now, !lessMotion.matches);
  // The view holds still under a zone that is being drawn, and for a merge to be seen.
  const follows = camera.isFitting && !tools.isHalfway && ghosts.length === 0;
  const moving = [
    isArranging,
    follows && table.extent && camera.approach(table.extent, share(VIEW_LAG_MS)),
    moveFigures(share(ROBOT_LAG_MS)),
  ];
  draw(pen, ghosts);
  if (ghosts.length > 0 || moving.some(Boolean)) redraw();
}

function sizedPen() {
  [camera.width, camera.height] = [canvas.clientWidth, canvas.clientHeight];
  const [width, height] = [camera.width, camera.height].map((side) =>
    Math.round(side * devicePixelRatio),
  );
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = /** @type {Pen} */ (canvas.getContext("2d", { alpha: false }));
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  return pen;
}

/**
 * Robots are reported five times a second, and slide from one report to the next.
 * @param {number} share
 * @returns {boolean} Whether there is further to go.
 */
function moveFigures(share) {
  const before = new Map(figures.map((figure) => [figure.robot.name, figure]));
  let isMoving = false;
  figures = state.robots.flatMap((robot, index) => {
    const sheet = robot.location && table.sheets.get(robot.location.map_id);
    if (!robot.location || !sheet) return [];
    const [shown, reported] = [before.get(robot.name), robot.location.pose];
    const pose = shown?.sheet.id === sheet.id ? between(shown.pose, reported, share) : reported;
    isMoving ||= !isNear(pose, reported);
    return {
      robot,
      sheet,
      pose,
      colour: robotColour(index),
      isSelected: robot.name === state.selected,
    };
  });
  return isMoving;
}

/** @type {(a: Pose, b: Pose) => boolean} */
function isNear(a, b) {
  return distance(a, b) * camera.zoom < 0.3 && Math.cos(a.theta - b.theta) > 0.9998;
}

/**
 * @param {Pen} pen
 * @param {ReturnType<Merging["ghosts"]>} ghosts
 */
function draw(pen, ghosts) {
  const sheets = [...table.sheets.values()];
  drawBackground(pen, camera, showScale(camera.zoom));
  for (const sheet of sheets) {
    drawCells(pen, camera, sheet);
    if (sheets.length > 1) drawFrame(pen, camera, sheet, false);
    drawFixtures(pen, camera, sheet, state.site);
  }
  for (const { sheet, opacity } of ghosts) {
    pen.globalAlpha = 0.8 * opacity;
    drawCells(pen, camera, sheet);
    drawFrame(pen, camera, sheet, true);
  }
  pen.globalAlpha = 1;
  drawRobots(pen, camera, figures);
  drawCursor(pen);
  find("#no-map").hidden = sheets.length > 0 || state.link !== "live";
  button("#fit").ariaPressed = String(camera.isFitting);
}

/** @param {Pen} pen */
function drawCursor(pen) {
  const pixel = cursor === "crosshair" ? camera.crosshair : cursor;
  tools.draw(pen, pixel);
  if (cursor === "crosshair") {
    const cross = around(camera.crosshair, [
      [-10, 0],
      [10, 0],
      [0, 0],
      [0, -10],
      [0, 10],
    ]);
    shape(pen, cross, { stroke: palette().floor, width: 4 });
    shape(pen, cross, { stroke: palette().accent });
  }
  const spot = pixel && table.locate(camera.toTable(pixel));
  setText(find("#position"), spot ? `${place(spot.point)} in map ${spot.map}` : "");
}
