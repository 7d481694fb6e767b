// Short messages that come and go over the page.

import { find, setLabel, stamp } from "./dom.js";

const MOST = 3;

/**
 * @param {string} text
 * @param {[icon: string, tone: import("./dom.js").Tone]} look
 */
export function notify(text, look = ["check", "good"]) {
  const [notices, notice] = [find("#notices"), stamp("notice")];
  setLabel(notice, text, look);
  notices.append(notice);
  if (notices.childElementCount > MOST) notices.firstElementChild?.remove();
  setTimeout(() => notice.remove(), look[1] === "bad" ? 10_000 : 4_000);
}

/** @param {string} text */
export function complain(text) {
  notify(text, ["warning", "bad"]);
}
