// What the page knows, and telling those who show it.

/** @import { Event, Info, Job, Robot, Site } from "../messages" */
/** @import { Grid } from "./map/grid.js" */

/** @typedef {"pan" | "send" | "hint" | "zone"} Tool */

export const state = {
  /** @type {"connecting" | "live" | "lost" | "signed-out"} */
  link: "connecting",
  /** Why the coordinator last turned the page away, if it did. */
  refusal: "",
  /** @type {Info | undefined} */
  info: undefined,
  /** Seconds on the coordinator's clock. */
  time: 0,
  /** @type {Robot[]} */
  robots: [],
  /** @type {Site} */
  site: {
    maps: [],
    merges: [],
    docks: [],
    zones: [],
    frontiers: [],
    landmarks: [],
    tags: [],
    clutter: [],
  },
  /** @type {Map<number, Grid>} By map. */
  grids: new Map(),
  /** @type {Job[]} Open ones first. */
  jobs: [],
  /** @type {Event[]} Newest first. */
  events: [],
  /** The name of the robot that the tools act on, or empty. */
  selected: "",
  /** @type {Tool} */
  tool: "pan",
};

/** @typedef {keyof typeof state} Key */

/** @type {{keys: Key[], show: () => void}[]} */
const watchers = [];
/** @type {Set<Key>} */
const changed = new Set();

/** @param {Partial<typeof state>} changes */
export function update(changes) {
  Object.assign(state, changes);
  if (changed.size === 0) queueMicrotask(announce);
  for (const key of Object.keys(changes)) changed.add(/** @type {Key} */ (key));
}

/**
 * Calls `show` now, and after each change to one of `keys`.
 * @param {Key[]} keys
 * @param {() => void} show
 */
export function observe(keys, show) {
  watchers.push({ keys, show });
  show();
}

export function mayOperate() {
  return state.link === "live" && state.info?.may_operate === true;
}

function announce() {
  const due = watchers.filter(({ keys }) => keys.some((key) => changed.has(key)));
  changed.clear();
  for (const { show } of due) show();
}
