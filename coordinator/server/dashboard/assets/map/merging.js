// Showing a merge: the map that is no more glides to its place in the other, and fades into it.
// The API does not say where that place is, but docks and robots are seen in both frames.

/** @import { Pose } from "../../messages" */
/** @import { Sheet } from "./table.js" */

import { between, compose, invert, middle } from "./geometry.js";

/** The streams are not in step, so word of where a map went may come after it has gone. */
const WAIT_MS = 300;
const GLIDE_MS = 1_400;
const FADE_MS = 900;

export class Merging {
  /** @type {Map<string, {map: number, pose: Pose}>} Where each dock and robot was last seen. */
  #seen = new Map();
  /** @type {Map<number, {into: number, frame: Pose}>} Each map's frame in the one it went into. */
  #moves = new Map();
  /** @type {Map<number, Sheet>} */
  #sheets = new Map();
  /** @type {{sheet: Sheet, since: number}[]} */
  #gone = [];

  /**
   * @param {string} thing Names a dock or a robot.
   * @param {number} map
   * @param {Pose} pose
   */
  see(thing, map, pose) {
    const before = this.#seen.get(thing);
    if (before && before.map !== map) {
      this.#moves.set(before.map, { into: map, frame: compose(pose, invert(before.pose)) });
    }
    this.#seen.set(thing, { map, pose });
  }

  /**
   * The maps that have left the table, each where it is by now.
   * @param {Map<number, Sheet>} sheets Those that are on it.
   * @param {number} now In milliseconds.
   * @param {boolean} glides Whether the user puts up with motion. If not, they fade where they land.
   * @returns {{sheet: Sheet, opacity: number}[]}
   */
  ghosts(sheets, now, glides) {
    for (const sheet of this.#sheets.values()) {
      if (!sheets.has(sheet.id)) this.#gone.push({ sheet, since: now });
    }
    this.#sheets = sheets;
    this.#gone = this.#gone.filter(
      ({ sheet, since }) => !sheets.has(sheet.id) && now - since < WAIT_MS + GLIDE_MS + FADE_MS,
    );
    return this.#gone.map(({ sheet, since }) => {
      const time = now - since - WAIT_MS;
      const opacity = Math.min(1, 1 - (time - GLIDE_MS) / FADE_MS);
      const move = this.#moves.get(sheet.id);
      const host = move && sheets.get(move.into);
      if (!host) return { sheet, opacity };
      const share = glides ? Math.max(0, Math.min(1, time / GLIDE_MS)) : 1;
      // It turns about its middle, not about its frame's origin, which may be far away.
      const pivot = { ...middle(sheet.box), theta: 0 };
      const [from, to] = [sheet.pose, compose(host.pose, move.frame)].map((pose) =>
        compose(pose, pivot),
      );
      const pose = compose(between(from, to, share * share * (3 - 2 * share)), invert(pivot));
      return { sheet: { ...sheet, pose }, opacity };
    });
  }
}
