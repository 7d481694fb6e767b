// The list of maps, the merges between them and the keep-out zones.

/** @import { MapInfo, Merge, Zone } from "../../messages" */
/** @import { Row } from "./rows.js" */

import { find } from "../dom.js";
import { notify } from "../notices.js";
import { order } from "../orders.js";
import { observe, state } from "../state.js";
import { area, percent } from "../words.js";
import { showRows } from "./rows.js";

export function showPlaces() {
  observe(["site", "link"], () => {
    const { maps, merges, zones } = state.site;
    const rows = [...maps.map(mapRow), ...merges.toReversed().map(mergeRow), ...zones.map(zoneRow)];
    showRows(find("#places"), rows);
  });

  let before = state.site;
  observe(["site"], () => {
    const known = new Set(before.merges.map(({ id }) => id));
    const fresh = before.maps.length ? state.site.merges.filter(({ id }) => !known.has(id)) : [];
    for (const merge of fresh) notify(`Maps merged. ${newcomers(merge)}`, ["merge", "busy"]);
    before = state.site;
  });
}

/**
 * @param {MapInfo} map
 * @returns {Row}
 */
function mapRow({ id, free_area, robots }) {
  const [title, detail] = [
    `Map ${id} · ${area(free_area)}`,
    robots.join(", ") || "No robot is in it",
  ];
  return { key: `map ${id}`, look: ["map", "plain"], title, detail };
}

/**
 * @param {Merge} merge
 * @returns {Row}
 */
function mergeRow(merge) {
  const { id, score, pinned } = merge;
  // A robot whose start was stated is joined before there are walls to compare.
  const grounds = score > 0 ? `${percent(score)} agreement` : "by a hint";
  const run = () => order("UndoMerge", { id }, `Merge ${id} is undone.`);
  return {
    key: `merge ${id}`,
    look: ["merge", "plain"],
    title: `Merge ${id} · ${grounds}${pinned ? " · pinned" : ""}`,
    detail: newcomers(merge),
    action: { label: "Undo", asksFirst: true, run },
  };
}

/**
 * @param {Zone} zone
 * @returns {Row}
 */
function zoneRow({ id, name, map_id }) {
  const run = () => order("RemoveZone", { id }, `Zone ${id} is open again.`);
  return {
    key: `zone ${id}`,
    look: ["zone", "bad"],
    title: name ? `Zone ${id} · ${name}` : `Zone ${id}`,
    detail: `Keep out, in map ${map_id}`,
    action: { label: "Remove", asksFirst: true, run },
  };
}

/** @param {Merge} merge */
function newcomers({ robots }) {
  return robots.length > 0 ? `${robots.join(", ")} joined the others.` : "";
}
