// The event feed.

/** @import { Event } from "../../messages" */

import { find, setText, showList, stamp } from "../dom.js";
import { observe, state } from "../state.js";
import { moment, sentence, word } from "../words.js";

/** @type {Record<string, import("../dom.js").Tone>} */
const TONES = { SEVERITY_WARNING: "warn", SEVERITY_ALARM: "bad" };

export function showEvents() {
  observe(["events"], () => showList(find("#events"), state.events, keyOf, createLine));
}

/** @param {Event} event */
function keyOf({ sequence, time }) {
  return `${sequence} ${time}`;
}

/** @param {Event} event */
function createLine({ time, severity, robot, job_id, text }) {
  const [line, tone] = [stamp("event"), TONES[severity]];
  const subject = [robot, job_id && `job ${job_id}`].filter(Boolean).join(", ");
  line.dataset.tone = tone ?? "plain";
  setText(find("time", line), moment(time, state.info?.simulated ?? false));
  setText(find(".severity", line), tone ? `${word(severity)}:` : "");
  setText(find("b", line), robot ? subject : sentence(subject));
  setText(find("span", line), subject ? text : sentence(text));
  return line;
}
