// The dashboard of `fleet demo`, whose robots start in separate maps.

import assert from "node:assert/strict";
import { test } from "node:test";

import { Site, launch, open, press, readPosition, until } from "./rig.js";

/** The maps that the pointer finds along the canvas's diagonal. */
async function mapsOnScreen(page) {
  const { x, y, width, height } = await page.locator("#map").boundingBox();
  const maps = new Set();
  for (const share of [0.2, 0.5, 0.8]) {
    await page.mouse.move(x + share * width, y + share * height);
    maps.add((await readPosition(page)).map);
  }
  return maps.size;
}

test("maps lie apart until they merge, and a merge can be undone", async (t) => {
  const [site, browser] = [new Site(), await launch()];
  t.after(() => browser.close().then(() => site.close()));
  const demo = await site.start(
    ["demo", "--speed", "8", "--listen", "127.0.0.1:0"],
    /Watch them at (\S+)\n/,
  );
  await until("two maps", async () => (await site.json("status")).maps.length > 1);
  await site.json("pause");
  const page = await open(browser, site.env.FLEET_SERVER);
  await page.getByText("Simulated robots").waitFor();
  await until("four cards", async () => (await page.locator(".card").count()) === 4);
  await until("maps side by side", async () => (await mapsOnScreen(page)) > 1);

  await site.json("resume");
  await page.locator("#notices", { hasText: "Maps merged" }).waitFor();

  await site.json("pause");

  const { id } = (await site.json("merges")).at(-1);
  await press(page, new RegExp(`^Undo Merge ${id} `));
  await press(page, /^Really undo/);
  await page.locator("#notices", { hasText: `Merge ${id} is undone` }).waitFor();
  assert.ok((await site.json("merges")).every((merge) => merge.id !== id));
  await until("maps side by side again", async () => (await mapsOnScreen(page)) > 1);

  demo.kill();
  await page.getByText("The demo may have ended").waitFor();
  assert.deepEqual(page.faults, []);
});
