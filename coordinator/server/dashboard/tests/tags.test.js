// Tags in the dashboard, as an emulated robot's camera finds them.

import assert from "node:assert/strict";
import fs from "node:fs";
import { after, before, test } from "node:test";

import { Site, launch, open, press } from "./rig.js";

const SCENARIO = `robots = "pi"
docks = 0
plan = { size = [3, 2.4] }
robot.pi-1 = { pose = [1, 1.2, 0] }
camera = [{ on = "pi-1" }]
tag = [{ pose = [3, 1.4, 3.1416], height = 0.4 }]`;
const NAME = '<img src=x onerror="document.title=1">';
const site = new Site();
let browser, page;

const sees = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();

before(async () => {
  fs.writeFileSync(site.file("room.toml"), SCENARIO);
  await site.start(["emulate", "room.toml"], /until Ctrl-C/);
  await site.start(["serve", "--listen", "127.0.0.1:0"], /listening on (\S+)\n/);
  browser = await launch();
  page = await open(browser, site.env.FLEET_SERVER);
});

after(async () => {
  await browser?.close();
  await site.close();
});

test("a tag is listed under its name, and a collection round visits it", async () => {
  await sees(".card", "Looking ahead from pi-1");
  await sees("#tags li", "Tag 1");
  await site.json("tags", "name", "1", NAME);
  await sees("#tags li", NAME);
  await press(page, "Collect");
  await sees("#tags li", "visited at");
  assert.equal(await page.title(), "Fleet");
  assert.deepEqual(page.faults, []);
});
