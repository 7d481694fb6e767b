// Mapped floor over time. The coordinator keeps no such history, so the tab keeps its own.

import { find, setText } from "../dom.js";
import { observe, state } from "../state.js";
import { area, counted, moment } from "../words.js";

const STORAGE_KEY = "fleet.coverage";
const MOST_SAMPLES = 300;
/** The chart's viewBox. */
const [WIDTH, HEIGHT] = [300, 60];

/** @typedef {[seconds: number, squareMetres: number]} Sample */

export function showCoverage() {
  /** @type {Sample[]} */
  let samples = JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? "[]");
  addEventListener("pagehide", () => sessionStorage.setItem(STORAGE_KEY, JSON.stringify(samples)));
  observe(["site", "time"], () => {
    const { maps, frontiers } = state.site;
    const floor = maps.reduce((sum, map) => sum + map.free_area, 0);
    setText(find("#area"), area(floor));
    const left = frontiers.length > 0 ? ` · ${counted(frontiers.length, "frontier")}` : "";
    setText(find("#frontiers"), `mapped${left}`);
    if (state.link !== "live" || maps.length === 0) return;
    samples = extended(samples, [state.time, floor]);
    plot([...samples, [state.time, floor]]);
  });
}

/**
 * Adds `sample` if it is due. Samples thin out as they span more, so a week takes no more room.
 * @param {Sample[]} samples
 * @param {Sample} sample
 * @returns {Sample[]}
 */
function extended(samples, sample) {
  const [last] = samples.at(-1) ?? [Infinity];
  // A clock that has gone back is a new simulation's.
  if (sample[0] < last - 1 || last < 1e9 !== sample[0] < 1e9) return [sample];
  if (sample[0] - last < Math.max(1, (last - samples[0][0]) / MOST_SAMPLES)) return samples;
  const isFull = samples.length >= MOST_SAMPLES;
  return [...samples.filter((_, index) => !isFull || index % 2 === 0), sample];
}

/** @param {Sample[]} samples */
function plot(samples) {
  const [[start, first], [end, last]] = [samples[0], samples[samples.length - 1]];
  const most = Math.max(1, ...samples.map(([, floor]) => floor));
  const points = samples.map(([time, floor]) =>
    [(WIDTH * (time - start)) / (end - start || 1), HEIGHT * (1 - floor / most)].map((value) =>
      value.toFixed(1),
    ),
  );
  const line = `M${points.join("L")}`;
  find("#coverage .line").setAttribute("d", line);
  find("#coverage .fill").setAttribute("d", `${line}V${HEIGHT}H0Z`);
  const [from, to] = [start, end].map((time) => moment(time, state.info?.simulated ?? false));
  setText(find("#coverage-from"), from);
  setText(find("#coverage-to"), to);
  find("#coverage").ariaLabel = `From ${area(first)} at ${from} to ${area(last)} at ${to}`;
}
