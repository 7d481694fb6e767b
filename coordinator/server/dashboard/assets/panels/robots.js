// A card for each robot.

/** @import { Robot } from "../../messages" */
/** @import { Tone } from "../dom.js" */

import { button, find, setLabel, setText, showList, stamp } from "../dom.js";
import { robotColour } from "../map/palette.js";
import { order } from "../orders.js";
import { mayOperate, observe, state, update } from "../state.js";
import { minutes, percent, sentence, word } from "../words.js";

/** @type {Record<string, [string, Tone]>} */
const STATES = {
  STATE_OFFLINE: ["cross", "bad"],
  STATE_LOCATING: ["search", "warn"],
  STATE_EXPLORING: ["compass", "busy"],
  STATE_TRAVELLING: ["flag", "busy"],
  STATE_WAITING: ["clock", "warn"],
  STATE_RETURNING: ["home", "busy"],
  STATE_DOCKING: ["home", "busy"],
  STATE_DOCKED: ["home", "plain"],
  STATE_CHARGING: ["bolt", "good"],
  STATE_PAUSED: ["pause", "warn"],
  STATE_STOPPED: ["stop", "bad"],
  STATE_ON_ROUND: ["tag", "busy"],
  STATE_WATCHING: ["camera", "plain"],
};

/** @type {Record<string, [string, [string, Tone]]>} */
const LINKS = {
  STATE_CONNECTING: ["Connecting", ["clock", "warn"]],
  STATE_READY: ["Link good", ["signal", "plain"]],
  STATE_DEGRADED: ["Link poor", ["warning", "warn"]],
  STATE_FAILED: ["Link failed", ["cross", "bad"]],
  STATE_FINISHED: ["Played out", ["check", "plain"]],
};

/** Seconds. Drivers report at least once a second. */
const WORRYING_SILENCE = 3;

export function showRobots() {
  observe(["robots", "selected", "link"], () =>
    showList(find("#robots"), state.robots, ({ name }) => name, createCard, refreshCard),
  );
}

/** @param {Robot} robot */
function createCard({ name }) {
  const card = stamp("robot-card");
  card.ariaLabel = name;
  setText(find(".name", card), name);
  button(".name", card).onclick = () => update({ selected: state.selected === name ? "" : name });
  button(".home", card).onclick = () =>
    order("SubmitJob", { charge: { robot: name } }, `${name} is called home.`);
  return card;
}

/**
 * @param {HTMLElement} card
 * @param {Robot} robot
 */
function refreshCard(card, robot) {
  const { name, description, health } = robot;
  card.style.setProperty("--robot", robotColour(state.robots.indexOf(robot)));
  find(".name", card).ariaPressed = String(state.selected === name);
  setLabel(find(".badge", card), word(robot.state), STATES[robot.state] ?? ["ring", "plain"]);
  const job = robot.job_id ? ` · job ${robot.job_id}` : "";
  setText(find(".model", card), (description?.model || robot.driver) + job);
  setText(find(".activity", card), sentence(robot.activity));

  const problems = [robot.alarm, health?.detail, health?.help].filter(
    (text) => text && text !== robot.activity,
  );
  find(".problem", card).hidden = problems.length === 0;
  setText(find(".problem span", card), problems.map((text = "") => sentence(text)).join("\n"));
  showBattery(find(".battery", card), robot);
  setLabel(find(".health", card), ...linkOf(robot));
  showButtons(card, robot);
}

/**
 * @param {HTMLElement} element
 * @param {Robot} robot
 */
function showBattery(element, { energy, description }) {
  find(".gauge", element).hidden = !energy;
  if (!energy)
    return setText(
      find(".reading", element),
      description && !description.camera ? "No battery" : "",
    );
  const { charge, voltage, time_left, time_needed } = energy;
  const isLow = charge < 0.2 || time_left <= (time_needed ?? 0);
  element.dataset.tone = isLow ? "bad" : "good";
  element.style.setProperty("--charge", percent(charge));
  element.title =
    time_needed === undefined ? "" : `It keeps ${minutes(time_needed)} to get to a charger`;
  const parts = [
    percent(charge),
    voltage !== undefined && `${voltage.toFixed(1)} V`,
    minutes(time_left),
    isLow && "low",
  ];
  setText(find(".reading", element), parts.filter(Boolean).join(" · "));
}

/**
 * @param {Robot} robot
 * @returns {[string, [string, Tone]]}
 */
function linkOf({ health, silence = 0, state: doing }) {
  const wasUp = health?.state === "STATE_READY" || health?.state === "STATE_DEGRADED";
  if (wasUp && silence > WORRYING_SILENCE) {
    return [`Silent for ${Math.round(silence)} s`, ["warning", "bad"]];
  }
  const isCutOff = wasUp && doing === "STATE_OFFLINE";
  return (!isCutOff && LINKS[health?.state ?? ""]) || ["No link", ["cross", "bad"]];
}

/**
 * @param {HTMLElement} card
 * @param {Robot} robot
 */
function showButtons(card, { name, description, location, state: doing }) {
  find(".buttons", card).hidden = !!description?.camera;
  const [place, home, hold] = [".place", ".home", ".hold"].map((part) => button(part, card));
  setLabel(place, location ? "Send" : "Hint", [location ? "flag" : "pin", "plain"]);
  place.disabled = !mayOperate() || (!!location && !description?.drive);
  place.onclick = () => {
    update({ selected: name, tool: location ? "send" : "hint" });
    find("#map").focus();
  };
  home.disabled =
    !mayOperate() || !description?.battery || description.docking === "DOCKING_UNSPECIFIED";
  const isPaused = doing === "STATE_PAUSED";
  setLabel(hold, isPaused ? "Resume" : "Pause", [isPaused ? "play" : "pause", "plain"]);
  hold.disabled = !mayOperate();
  hold.onclick = () => order(isPaused ? "Resume" : "Pause", { robot: name });
}
