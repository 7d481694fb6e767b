// Keeping the state up to date, and coming back when the coordinator does.

/** @import { Event, Job, MapUpdate } from "../messages" */

import { Refusal, call, hasToken, watch } from "./api.js";
import { Grid } from "./map/grid.js";
import { state, update } from "./state.js";

const KEPT_EVENTS = 200;
const STREAMS = {
  WatchRobots: { with_geometry: true },
  WatchSite: {},
  WatchMaps: {},
  WatchEvents: { last: KEPT_EVENTS },
};
/** Robots are sent five times a second, so this much silence is a dead connection. */
const SILENCE_MS = 5_000;
const RETRY_MS = 1_000;
const POLL_MS = 1_500;

/** Follows the coordinator, through outages, until it asks for another token. */
export async function connect() {
  for (;;) {
    let refusal = "";
    try {
      await follow();
    } catch (error) {
      if (error instanceof Refusal && error.needsToken) {
        return update({
          link: "signed-out",
          info: undefined,
          refusal: hasToken() ? error.message : "",
        });
      }
      if (error instanceof Refusal && !error.isShutdown) refusal = error.message;
    }
    update({ link: "lost", refusal });
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** Fetches what has no stream. A failure is left for the streams to notice. */
export async function poll() {
  const asked = ++polls.asked;
  try {
    const [info, open, newest] = await Promise.all([
      call("GetInfo"),
      call("ListJobs", { open_only: true, limit: 100 }),
      call("ListJobs", { limit: 20 }),
    ]);
    if (asked < polls.shown) return;
    polls.shown = asked;
    /** @type {Map<number, Job>} */
    const jobs = new Map([...open.jobs, ...newest.jobs].map((job) => [job.id, job]));
    update({ info, jobs: [...jobs.values()] });
  } catch {
    return;
  }
}

/** Answers may overtake each other. */
const polls = { asked: 0, shown: 0 };

async function follow() {
  const info = await call("GetInfo");
  const ending = new AbortController();
  let watchdog = 0;
  const feedWatchdog = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => ending.abort(), SILENCE_MS);
  };
  feedWatchdog();
  // Unanswered polls must not pile up: they would take the connections that a stop needs.
  const keepPolling = async () => {
    await poll();
    if (!ending.signal.aborted) setTimeout(keepPolling, POLL_MS);
  };
  try {
    for await (const { method, result } of watch(STREAMS, ending.signal, feedWatchdog)) {
      if (state.link !== "live") {
        // The streams start afresh, and may be another site's.
        update({ link: "live", info, time: info.time, grids: new Map(), events: [] });
        keepPolling();
      }
      if (method === "WatchRobots") update({ robots: result.robots, time: result.time });
      else if (method === "WatchSite") update({ site: result });
      else if (method === "WatchMaps") takeTiles(result);
      else takeEvent(result);
    }
  } finally {
    ending.abort();
  }
}

/** @param {MapUpdate} message */
function takeTiles({ map, tile_size, tiles, removed }) {
  const { grids } = state;
  if (removed) {
    grids.delete(map.id);
  } else {
    const grid = grids.get(map.id) ?? new Grid(map.resolution, tile_size);
    grids.set(map.id, grid);
    for (const tile of tiles) grid.put(tile);
  }
  update({ grids });
}

/** @param {Event} event */
function takeEvent(event) {
  update({ events: [event, ...state.events.slice(0, KEPT_EVENTS - 1)] });
}
