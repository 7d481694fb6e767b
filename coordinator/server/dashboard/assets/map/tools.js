// The tools that give orders on the map: send a robot, hint where one is, draw a zone.

/** @import { Point } from "../../messages" */
/** @import { Tool } from "../state.js" */
/** @import { Camera } from "./camera.js" */
/** @import { Pen } from "./marks.js" */
/** @import { Table } from "./table.js" */

import { find, setText, showList } from "../dom.js";
import { complain } from "../notices.js";
import { order } from "../orders.js";
import { mayOperate, observe, state, update } from "../state.js";
import { place } from "../words.js";
import { projection } from "./draw-site.js";
import { distance, rectangle } from "./geometry.js";
import * as marks from "./marks.js";
import { palette } from "./palette.js";

/** What to do, before the first point and after it. */
const HELP = {
  pan: [""],
  send: ["Click its goal"],
  hint: ["Drag from where it is, the way it faces", "Now the way it faces"],
  zone: ["Drag from corner to corner", "Now the opposite corner"],
};

/** Metres. A zone that is thinner than this is a slip of the hand. */
const THINNEST_ZONE = 0.05;

export class Tools {
  /** @type {{map: number, point: Point} | undefined} The first point of a hint or a zone. */
  #start;
  #camera;
  #table;

  /**
   * @param {Camera} camera
   * @param {Table} table
   */
  constructor(camera, table) {
    this.#camera = camera;
    this.#table = table;
    showToolbar();
    observe(["tool"], () => this.#begin(undefined));
  }

  /** Whether the tool takes two points, so that a drag is for it and does not pan. */
  get takesDrags() {
    return state.tool === "hint" || state.tool === "zone";
  }

  get isHalfway() {
    return this.#start !== undefined;
  }

  /** Forgets the first point. */
  cancel() {
    this.#begin(undefined);
  }

  /** @param {Point} pixel The tool's next point. */
  use(pixel) {
    const [start, spot] = [this.#start, this.#locate(pixel)];
    if (start && !spot) return this.cancel();
    if (!spot) return complain("There is no map yet.");
    if (state.tool === "send") return finish(send(spot.map, spot.point));
    if (!start) return this.#begin(spot);
    this.cancel();
    finish((state.tool === "hint" ? hint : addZone)(start.map, start.point, spot.point));
  }

  /**
   * Draws what the tool would make if its next point were `pixel`.
   * @param {Pen} pen
   * @param {Point | undefined} pixel
   */
  draw(pen, pixel) {
    const sheet = this.#start && this.#table.sheets.get(this.#start.map);
    if (!this.#start || !sheet) return;
    const [from, colour] = [projection(this.#camera, sheet)(this.#start.point), palette().accent];
    const to = pixel ?? from;
    marks.disc(pen, from, 4, { fill: colour });
    if (state.tool === "zone") return marks.zone(pen, rectangle(from, to));
    const angle = Math.atan2(to.y - from.y, to.x - from.x);
    const [left, right] = marks.around(
      to,
      [2.6, -2.6].map((turn) => [12 * Math.cos(angle + turn), 12 * Math.sin(angle + turn)]),
    );
    marks.shape(pen, [from, to, left, to, right], { stroke: colour, width: 2.5 });
  }

  /** @param {Point} pixel */
  #locate(pixel) {
    return this.#table.locate(this.#camera.toTable(pixel), this.#start?.map);
  }

  /** @param {{map: number, point: Point} | undefined} start */
  #begin(start) {
    this.#start = start;
    setText(find("#tool-help"), HELP[state.tool][start ? 1 : 0]);
  }
}

/** @param {Promise<boolean> | void} taken A tool stays in hand until an order is taken. */
async function finish(taken) {
  if (await taken) update({ tool: "pan" });
}

/** @type {(map_id: number, goal: Point) => Promise<boolean>} */
function send(map_id, goal) {
  const robot = state.selected;
  const done = `${robot || "The nearest free robot"} is sent to ${place(goal)}.`;
  return order("SubmitJob", { go_to: { robot, map_id, goal } }, done);
}

/** @type {(map_id: number, from: Point, to: Point) => Promise<boolean> | void} */
function hint(map_id, from, to) {
  const robot = state.selected;
  if (!robot) return complain("Choose the robot that the hint is about.");
  if (distance(from, to) === 0) return complain("A hint needs the way that the robot faces.");
  const pose = { ...from, theta: Math.atan2(to.y - from.y, to.x - from.x) };
  return order(
    "GiveHint",
    { robot, map_id, pose },
    `${robot} will be looked for at ${place(from)}.`,
  );
}

/** @type {(map_id: number, from: Point, to: Point) => Promise<boolean> | void} */
function addZone(map_id, from, to) {
  if (Math.min(Math.abs(to.x - from.x), Math.abs(to.y - from.y)) < THINNEST_ZONE) {
    return complain("A zone needs both width and height.");
  }
  const name = /** @type {HTMLInputElement} */ (find("#zone-name")).value.trim();
  return order(
    "AddZone",
    { name, map_id, corners: rectangle(from, to) },
    "Routes now keep out of the zone.",
  );
}

function showToolbar() {
  const buttons = [...find("#tools").querySelectorAll("button")];
  /** @type {HTMLSelectElement} */
  const choice = find("#tool-robot");
  for (const button of buttons) {
    button.onclick = () => update({ tool: /** @type {Tool} */ (button.value) });
  }
  choice.onchange = () => update({ selected: choice.value });
  observe(["tool", "link", "selected", "robots"], () => {
    const { tool, robots, selected } = state;
    if (tool !== "pan" && !mayOperate()) return update({ tool: "pan" });
    for (const button of buttons) {
      button.ariaPressed = String(button.value === tool);
      button.disabled = button.value !== "pan" && !mayOperate();
    }
    find("#map").dataset.tool = tool;
    find("#tool-options").hidden = tool === "pan";
    find("#zone-name").hidden = tool !== "zone";
    choice.hidden = tool === "zone";
    const nobody = tool === "send" ? "Nearest free" : "Which robot?";
    showList(
      choice,
      ["", ...robots.filter((robot) => !robot.description?.camera).map(({ name }) => name)],
      (name) => name,
      (name) => new Option(name, name),
      (option, name) => setText(option, name || nobody),
    );
    if (choice.value !== selected) choice.value = selected;
  });
}
