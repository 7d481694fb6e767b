// Poses as rigid motions of the plane, and boxes.

/** @import { Point, Pose } from "../../messages" */

/** @typedef {{left: number, bottom: number, right: number, top: number}} Box */

/**
 * Where `point`, given in the frame of `pose`, lies in the frame that `pose` is given in.
 * @param {Pose} pose
 * @param {Point} point
 * @returns {Point}
 */
export function apply({ x, y, theta }, point) {
  const [cos, sin] = [Math.cos(theta), Math.sin(theta)];
  return { x: x + cos * point.x - sin * point.y, y: y + sin * point.x + cos * point.y };
}

/**
 * @param {Pose} outer
 * @param {Pose} inner
 * @returns {Pose}
 */
export function compose(outer, inner) {
  return { ...apply(outer, inner), theta: outer.theta + inner.theta };
}

/**
 * @param {Pose} pose
 * @returns {Pose}
 */
export function invert({ x, y, theta }) {
  return { ...apply({ x: 0, y: 0, theta: -theta }, { x: -x, y: -y }), theta: -theta };
}

/**
 * The pose that is `share` of the way, turning the short way round.
 * @param {Pose} from
 * @param {Pose} to
 * @param {number} share
 * @returns {Pose}
 */
export function between(from, to, share) {
  const turn = Math.atan2(Math.sin(to.theta - from.theta), Math.cos(to.theta - from.theta));
  return {
    x: from.x + share * (to.x - from.x),
    y: from.y + share * (to.y - from.y),
    theta: from.theta + share * turn,
  };
}

/**
 * @param {Point} a
 * @param {Point} b
 */
export function distance(a, b) {
  return Math.hypot(a.x - b.x, a.y - b.y);
}

/**
 * The four corners of the rectangle that has these two.
 * @param {Point} a
 * @param {Point} b
 */
export function rectangle(a, b) {
  return [a, { x: b.x, y: a.y }, b, { x: a.x, y: b.y }];
}

/**
 * @param {Point[]} points
 * @returns {Box}
 */
export function bounds(points) {
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
  return {
    left: Math.min(...xs),
    bottom: Math.min(...ys),
    right: Math.max(...xs),
    top: Math.max(...ys),
  };
}

/**
 * @param {Box[]} boxes
 * @returns {Box | undefined}
 */
export function union(boxes) {
  if (boxes.length === 0) return undefined;
  return boxes.reduce((a, b) => ({
    left: Math.min(a.left, b.left),
    bottom: Math.min(a.bottom, b.bottom),
    right: Math.max(a.right, b.right),
    top: Math.max(a.top, b.top),
  }));
}

/**
 * @param {Box} box
 * @returns {Point}
 */
export function middle({ left, bottom, right, top }) {
  return { x: (left + right) / 2, y: (bottom + top) / 2 };
}
