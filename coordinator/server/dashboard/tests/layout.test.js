// Where maps are put, which needs no browser.

import assert from "node:assert/strict";
import { test } from "node:test";

import { apply } from "../assets/map/geometry.js";
import { Grid } from "../assets/map/grid.js";
import { Merging } from "../assets/map/merging.js";
import { Table } from "../assets/map/table.js";
import { assertNear } from "./rig.js";

/** 4 by 4 m of floor, up and to the right of the origin. */
function room() {
  const grid = new Grid(1, 4);
  grid.put({ x: 0, y: 0, cells: btoa("\0".repeat(16)) });
  return grid;
}

function laidOut(ids, aspect) {
  const table = new Table();
  table.arrange(new Map(ids.map((id) => [id, room()])), aspect, 1);
  return table;
}

test("unmerged maps lie in a row on a wide screen and in a column on a tall one", () => {
  const [wide, tall] = [2, 0.5].map((aspect) => laidOut([1, 2], aspect).sheets.get(2).pose);
  assert.ok(wide.x > 4 && wide.y === 0);
  assert.ok(tall.x === 0 && tall.y < -4);
});

test("a point on the second map is given in that map's own frame", () => {
  const table = laidOut([1, 2], 2);
  const { map, point } = table.locate({ x: table.sheets.get(2).pose.x + 1, y: 3 });
  assert.deepEqual([map, point], [2, { x: 1, y: 3 }]);
});

test("a merged map glides from where it lay to where it belongs, and then is gone", () => {
  const [merging, apart, merged] = [new Merging(), laidOut([1, 2], 2), laidOut([1], 2)];
  merging.see("dock 1", 2, { x: 1, y: 0, theta: 0 });
  assert.deepEqual(merging.ghosts(apart.sheets, 0, true), []);
  merging.see("dock 1", 1, { x: 3, y: 3, theta: Math.PI / 2 });
  const ghostAt = (time) => merging.ghosts(merged.sheets, time, true)[0]?.sheet.pose;
  assertNear(ghostAt(0), apart.sheets.get(2).pose, 1e-9);
  // A metre ahead of the dock, which now faces along y.
  assertNear(apply(ghostAt(2000), { x: 2, y: 0 }), { x: 3, y: 4 }, 1e-9);
  assert.equal(ghostAt(5000), undefined);
});
