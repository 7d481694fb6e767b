// A list whose rows have an icon, two lines and perhaps a button.

import { button, find, setIcon, setText, showList, stamp } from "../dom.js";
import { mayOperate } from "../state.js";

/**
 * @typedef {object} Row
 * @property {string} key
 * @property {[icon: string, tone: import("../dom.js").Tone]} look
 * @property {string} title
 * @property {string} detail
 * @property {number} [progress] From 0 to 1.
 * @property {Action} [action] For operators.
 *
 * @typedef {object} Action
 * @property {string} label
 * @property {() => unknown} run
 * @property {boolean} [asksFirst] Whether it takes a second press.
 */

/**
 * @param {HTMLElement} list
 * @param {Row[]} rows
 */
export function showRows(list, rows) {
  showList(
    list,
    rows,
    ({ key }) => key,
    () => stamp("row"),
    refresh,
  );
}

/**
 * @param {HTMLElement} element
 * @param {Row} row
 */
function refresh(element, row) {
  const { look, title, detail, progress, action } = row;
  setIcon(element, look[0]);
  element.dataset.tone = look[1];
  setText(find(".title", element), title);
  setText(find(".detail", element), detail);
  /** @type {HTMLProgressElement} */
  const bar = find("progress", element);
  bar.hidden = progress === undefined;
  bar.value = progress ?? 0;

  const control = button("button", element);
  control.hidden = !action || !mayOperate();
  if (!action) return;
  // A confirmation is asked in place, since a dialog would put Stop all out of reach.
  const isAsking = control.value === "asking";
  const ask = (/** @type {boolean} */ asking) => {
    control.value = asking ? "asking" : "";
    refresh(element, row);
  };
  setText(control, isAsking ? `Really ${action.label.toLowerCase()}?` : action.label);
  control.ariaLabel = `${control.textContent} ${title}`;
  control.onblur = () => ask(false);
  control.onclick = () => {
    ask(!!action.asksFirst && !isAsking);
    if (!action.asksFirst || isAsking) action.run();
  };
}
