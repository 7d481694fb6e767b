// The list of tags, and the rounds that find them and call on them. A site with no camera has none.

/** @import { Tag } from "../../messages" */
/** @import { Row } from "./rows.js" */

import { button, find } from "../dom.js";
import { order } from "../orders.js";
import { mayOperate, observe, state } from "../state.js";
import { moment, place } from "../words.js";
import { isOpen } from "./jobs.js";
import { showRows } from "./rows.js";

export function showTags() {
  button("#inspect").onclick = () =>
    order("SubmitJob", { inspect: {} }, "An inspection is ordered.");
  button("#collect").onclick = () =>
    order("SubmitJob", { collect: {} }, "A collection is ordered.");
  observe(["site", "link"], () => showRows(find("#tags"), state.site.tags.map(row)));
  observe(["site", "link", "robots", "jobs"], () => {
    const canSee = state.robots.some((robot) => robot.description?.camera?.carried?.tag_reach);
    const [hasTags, open] = [state.site.tags.length > 0, state.jobs.filter(isOpen)];
    find("#tag-panel").hidden = !canSee && !hasTags;
    button("#inspect").disabled =
      !mayOperate() || !canSee || open.some((job) => job.request.inspect);
    button("#collect").disabled =
      !mayOperate() || !hasTags || open.some((job) => job.request.collect);
  });
}

/**
 * @param {Tag} tag
 * @returns {Row}
 */
function row({ id, name, position, height, last_visit: visit }) {
  const isMissed = visit?.state === "STATE_MISSED";
  const when = visit && moment(visit.time, state.info?.simulated ?? false);
  const round = visit && (isMissed ? `missed at ${when}: ${visit.detail}` : `visited at ${when}`);
  const run = () => order("RemoveTag", { id }, `Tag ${id} is forgotten.`);
  return {
    key: `tag ${id}`,
    look: isMissed ? ["warning", "warn"] : ["tag", visit ? "good" : "plain"],
    title: name ? `Tag ${id} · ${name}` : `Tag ${id}`,
    detail: [place(position), `${height.toFixed(2)} m up`, round].filter(Boolean).join(" · "),
    action: { label: "Remove", asksFirst: true, run },
  };
}
