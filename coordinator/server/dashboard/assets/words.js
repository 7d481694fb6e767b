// Numbers and enum values as people read them.

/** @import { Point } from "../messages" */

/** @param {string} text */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {string} value As in STATE_IDLE, which is "Idle". */
export function word(value) {
  return sentence(
    String(value)
      .replace(/^[A-Z]+_/, "")
      .replaceAll("_", " ")
      .toLowerCase(),
  );
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number} share From 0 to 1. */
export function percent(share) {
  return `${Math.round(share * 100)}%`;
}

/** @param {number} squareMetres */
export function area(squareMetres) {
  return `${squareMetres.toFixed(squareMetres < 1000 ? 1 : 0)} m²`;
}

/** @param {Point} point */
export function place({ x, y }) {
  return `(${x.toFixed(2)}, ${y.toFixed(2)})`;
}

/** @param {number} seconds */
export function minutes(seconds) {
  return `${(Math.max(0, seconds) / 60).toFixed(seconds < 570 ? 1 : 0)} min`;
}

/**
 * A moment on the coordinator's clock: the time of day, or the time since a simulation began.
 * @param {number} seconds
 * @param {boolean} simulated
 */
export function moment(seconds, simulated) {
  if (simulated) {
    return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
  }
  const date = new Date(seconds * 1000);
  return date.toDateString() === new Date().toDateString()
    ? date.toLocaleTimeString([], { hourCycle: "h23" })
    : date.toLocaleString([], { hourCycle: "h23", dateStyle: "short", timeStyle: "short" });
}
