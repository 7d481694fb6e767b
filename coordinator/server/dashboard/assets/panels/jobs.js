// The list of jobs.

/** @import { Job } from "../../messages" */
/** @import { Row } from "./rows.js" */

import { find } from "../dom.js";
import { order } from "../orders.js";
import { observe, state } from "../state.js";
import { percent, place, word } from "../words.js";
import { showRows } from "./rows.js";

/** @type {Record<string, Row["look"]>} */
const LOOKS = {
  STATE_QUEUED: ["clock", "plain"],
  STATE_RUNNING: ["play", "busy"],
  STATE_DONE: ["check", "good"],
  STATE_FAILED: ["warning", "bad"],
};

export function showJobs() {
  observe(["jobs", "link"], () => showRows(find("#jobs"), state.jobs.map(row)));
}

/** @param {Job} job */
export function isOpen(job) {
  return job.state === "STATE_QUEUED" || job.state === "STATE_RUNNING";
}

/**
 * @param {Job} job
 * @returns {Row}
 */
function row(job) {
  const { id, request } = job;
  const progress = job.state === "STATE_RUNNING" ? job.progress : undefined;
  const status = word(job.state) + (progress === undefined ? "" : ` ${percent(progress)}`);
  return {
    key: `job ${id}`,
    look: LOOKS[job.state] ?? ["cross", "plain"],
    title: [`Job ${id}`, what(job), request.name].filter(Boolean).join(" · "),
    detail: [status, job.automatic && "automatic", job.detail].filter(Boolean).join(" · "),
    progress,
    action: isOpen(job) ? { label: "Cancel", run: () => order("CancelJob", { id }) } : undefined,
  };
}

/** @param {Job} job */
function what({ request: { explore, inspect, collect, go_to, charge }, robots }) {
  if (go_to) return `Send ${go_to.robot || robots[0] || "a robot"} to ${place(go_to.goal)}`;
  if (charge) return `Charge ${charge.robot}`;
  if (inspect) return "Inspect";
  if (collect) return "Collect";
  return explore ? "Explore" : "";
}
