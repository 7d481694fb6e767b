// Drawing the robots to size, with what they see and where they are going.

/** @import { Point, Pose, Robot } from "../../messages" */
/** @import { Camera } from "./camera.js" */
/** @import { Pen } from "./marks.js" */
/** @import { Sheet } from "./table.js" */

import { projection } from "./draw-site.js";
import { apply, bounds, distance, middle, rectangle } from "./geometry.js";
import * as marks from "./marks.js";
import { palette } from "./palette.js";

/**
 * @typedef {object} Figure A robot as it is shown.
 * @property {Robot} robot
 * @property {Sheet} sheet
 * @property {Pose} pose
 * @property {string} colour
 * @property {boolean} isSelected
 */

/** For a robot that has declared no outline. */
const SOME_OUTLINE = rectangle({ x: -0.1, y: -0.1 }, { x: 0.1, y: 0.1 });
/** The ring and the fan span this many standard deviations. */
const SIGMAS = 2;

/**
 * Layer by layer, so that no robot hides under another's scan.
 * @param {Pen} pen
 * @param {Camera} camera
 * @param {Figure[]} figures
 */
export function drawRobots(pen, camera, figures) {
  for (const layer of [drawSurroundings, drawBody, drawName]) {
    for (const figure of figures) layer(pen, projection(camera, figure.sheet), figure, camera.zoom);
  }
}

/** @typedef {(pen: Pen, project: (point: Point) => Point, figure: Figure, zoom: number) => void} Layer */

/** @type {Layer} */
function drawSurroundings(pen, project, { robot, pose, colour }, zoom) {
  marks.scan(pen, robot.scan.map(project), colour);
  const route = robot.route.map(project);
  if (route.length > 0) {
    marks.route(pen, route.toReversed(), colour);
    marks.goal(pen, route[route.length - 1], colour);
  }
  const { position_sigma = 0, heading_sigma = 0 } = robot.location ?? {};
  const [centre, reach] = [project(apply(pose, centreOf(robot))), reachOf(robot) * zoom];
  marks.uncertainty(pen, centre, reach + SIGMAS * position_sigma * zoom, colour);
  const spread = Math.min(Math.PI, SIGMAS * heading_sigma);
  pen.beginPath();
  pen.moveTo(centre.x, centre.y);
  pen.arc(centre.x, centre.y, reach + 14, -pose.theta - spread, -pose.theta + spread);
  pen.closePath();
  marks.paint(pen, { fill: `${colour}48` });
}

/** @type {Layer} */
function drawBody(pen, project, { robot, pose, colour, isSelected }, zoom) {
  const place = (/** @type {Point} */ point) => project(apply(pose, point));
  const [centre, reach] = [centreOf(robot), reachOf(robot)];
  marks.shape(pen, outlineOf(robot).map(place), { fill: colour, stroke: colour, width: 1 });
  const arrow = [
    [-0.2, 0.35],
    [0.25, 0],
    [-0.2, -0.35],
  ].map(([x, y]) => ({ x: centre.x + x * reach, y: centre.y + y * reach }));
  marks.shape(pen, arrow.map(place), {
    stroke: palette().onRobot,
    width: Math.max(1, 0.15 * reach * zoom),
  });
  if (isSelected) marks.disc(pen, place(centre), reach * zoom + 6, { stroke: colour, width: 2.5 });
}

/** @type {Layer} */
function drawName(pen, project, { robot, pose, colour }, zoom) {
  const { x, y } = project(apply(pose, centreOf(robot)));
  marks.plate(pen, { x, y: y - reachOf(robot) * zoom - 18 }, robot.name, colour);
}

/** @param {Robot} robot */
function outlineOf({ description }) {
  return description?.outline.length ? description.outline : SOME_OUTLINE;
}

/**
 * The middle of its outline. Its pose is that of the point it turns about, which may be at one end.
 * @param {Robot} robot
 */
function centreOf(robot) {
  return middle(bounds(outlineOf(robot)));
}

/** @param {Robot} robot */
function reachOf(robot) {
  const centre = centreOf(robot);
  return Math.max(...outlineOf(robot).map((corner) => distance(corner, centre)));
}
