// The bar at the top, and the banners under it.

/** @import { Tone } from "../dom.js" */

import { button, find, setLabel, setText } from "../dom.js";
import { downloadMaps } from "../map/download.js";
import { order } from "../orders.js";
import { mayOperate, observe, state } from "../state.js";
import { moment, sentence } from "../words.js";
import { isOpen } from "./jobs.js";

/** @type {Record<typeof state.link, [string, [string, Tone]]>} */
const LINKS = {
  connecting: ["Connecting", ["clock", "plain"]],
  live: ["Live", ["signal", "good"]],
  lost: ["Offline", ["warning", "bad"]],
  "signed-out": ["Signed out", ["cross", "plain"]],
};

export function showBar() {
  button("#stop-all").onclick = () => order("Stop", { reason: "Stop all was pressed" });
  button("#release").onclick = () => order("Release", {}, "The emergency stop is lifted.");
  button("#explore").onclick = () => order("SubmitJob", { explore: {} }, "Exploring has begun.");
  button("#download").onclick = downloadMaps;
  observe(["link", "info", "jobs", "grids"], showControls);
  observe(["link", "info", "robots"], showBanners);
  observe(["time"], () => {
    const clock = state.info?.simulated ? `Simulated robots · ${moment(state.time, true)}` : "";
    setText(find("#clock"), clock);
  });
}

function showControls() {
  const { link, info } = state;
  setLabel(find("#link"), ...LINKS[link]);
  const role = info?.may_operate ? "operator" : "view only";
  const caller = info?.caller ? `Signed in as ${info.caller}` : "";
  setText(find("#caller"), caller && info?.caller !== role ? `${caller} (${role})` : caller);

  // A stop is worth trying even when the coordinator seems to be gone.
  const stop = button("#stop-all");
  stop.disabled = link === "signed-out" || info?.may_operate === false;
  stop.title = stop.disabled ? "Stopping takes an operator's token" : "Emergency stop";
  button("#release").disabled = !mayOperate();
  const exploring = state.jobs.some((job) => job.request.explore && isOpen(job));
  button("#explore").disabled = !mayOperate() || exploring;
  button("#download").disabled = ![...state.grids.values()].some((grid) => grid.known);
  find("#site").classList.toggle("stale", link === "lost");
}

function showBanners() {
  const { link, info, robots, refusal } = state;
  const cause = refusal ? `${sentence(refusal)}. ` : "";
  const ended = info?.simulated ? "The demo may have ended. " : "";
  banner(
    "#lost",
    link === "lost" &&
      `Lost the coordinator. ${cause || ended}What you see is out of date. Reconnecting…`,
  );
  banner(
    "#fault",
    link === "live" && !!info?.store_fault && `The site cannot be stored: ${info.store_fault}`,
  );

  const stopped = robots.filter((robot) => robot.state === "STATE_STOPPED");
  const who =
    stopped.length === robots.length ? "every robot" : stopped.map(({ name }) => name).join(", ");
  banner("#stopped", link === "live" && stopped.length > 0 && `An emergency stop holds ${who}.`);
}

/**
 * @param {string} selector
 * @param {string | false} text
 */
function banner(selector, text) {
  find(selector).hidden = !text;
  setText(find(`${selector} span`), text || "");
}
