// The dashboard of `fleet serve`, over TLS and with tokens, with one emulated robot.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { after, afterEach, before, test } from "node:test";

import {
  Site,
  assertNear,
  drag,
  end,
  holdView,
  launch,
  open,
  press,
  readPosition,
  readZoom,
  until,
} from "./rig.js";

const NAME = '<img src=x onerror="document.title=1">';
const site = new Site();
let browser, page, server;

const serve = (address) => site.start(["serve", "--listen", address], /listening on (\S+)\n/);
const robot = async () => (await site.json("status")).robots[0];
const card = (on = page) => on.locator(".card");
const sees = (selector, hasText, on = page) => on.locator(selector, { hasText }).first().waitFor();

async function signIn(on, role) {
  await on
    .getByLabel("Token")
    .fill(fs.readFileSync(site.file(`tokens/${role}.token`), "utf8").trim());
  await on.keyboard.press("Enter");
  await sees("#link", "Live", on);
}

async function ahead(metres, left = 0) {
  const { x, y, theta } = (await robot()).location.pose;
  const [cos, sin] = [Math.cos(theta), Math.sin(theta)];
  return { x: x + metres * cos - left * sin, y: y + metres * sin + left * cos };
}

before(async () => {
  await site.json("init");
  await site.start(["emulate", "--robots", "pi", "--config", "emulated.toml"], /until Ctrl-C/);
  const robots = fs.readFileSync(site.file("emulated.toml"), "utf8");
  fs.appendFileSync(site.file("fleet.toml"), robots.replace('"pi-1"', `'${NAME}'`));
  Object.assign(site.env, { FLEET_CA: "tls/ca.pem", FLEET_TOKEN_FILE: "tokens/operator.token" });
  server = await serve("127.0.0.1:0");
  await until("a map", async () => (await site.json("status")).maps[0]?.free_area > 1);
  browser = await launch();
  page = await open(browser, site.env.FLEET_SERVER);
});

afterEach(() => assert.deepEqual(page.faults, []));

after(async () => {
  await browser?.close();
  await site.close();
});

test("a wrong token is turned away, and an operator's shows the fleet", async () => {
  await page.getByLabel("Token").fill("not-a-token");
  await press(page, "Sign in");
  await sees("#sign-in-error", /token/);
  await signIn(page, "operator");
  await sees(".card", /\d+% · [\d.]+ V · [\d.]+ min/);
  await sees(".card", "Link good");
  await sees("#places", /Map \d+ · [\d.]+ m²/);
  await page.getByRole("img", { name: /^From [\d.]+ m² at/ }).waitFor();
});

test("Stop all is the first stop for the keyboard, and holds until it is released", async () => {
  await page.reload();
  await sees("#link", "Live");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await sees("#stopped", "An emergency stop holds every robot");
  await sees("#events", "Alarm:");
  assert.equal((await robot()).state, "STATE_STOPPED");
  await press(page, "Release");
  await page.locator("#stopped").waitFor({ state: "hidden" });
  assert.notEqual((await robot()).state, "STATE_STOPPED");
});

test("a card pauses its robot and calls it home", async () => {
  await press(card(), "Pause");
  await sees(".card .badge", "Paused");
  await press(card(), "Home");
  await sees("#jobs", `Charge ${NAME}`);
  await press(page, /^Cancel Job 1/);
  await sees("#jobs", "Cancelled");
});

test("walls are drawn where the coordinator has them, and the download is its map", async () => {
  const toScreen = await holdView(page);
  const read = (stem) => {
    const bytes = fs.readFileSync(site.file(`${stem}.pgm`));
    const [width, height] = bytes.toString("latin1", 3, 30).split(/\s/).map(Number);
    const yaml = fs.readFileSync(site.file(`${stem}.yaml`), "utf8");
    const [size, left, bottom] = yaml
      .match(/resolution: (.*)\norigin: \[(.*?), (.*?),/)
      .slice(1)
      .map(Number);
    const at = (index) => ({
      x: left + ((index % width) + 0.5) * size,
      y: bottom + (height - Math.floor(index / width) - 0.5) * size,
    });
    const cells = [...bytes.subarray(-width * height)];
    const find = (grey) => cells.flatMap((cell, index) => (cell === grey ? at(index) : []));
    return { walls: find(0), floor: find(254) };
  };
  const names = (points) => points.map(({ x, y }) => `${x.toFixed(3)} ${y.toFixed(3)}`).join();
  const map = await until("the download to equal the export", async () => {
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      press(page, "Download map"),
    ]);
    execFileSync("tar", ["-xf", await download.path(), "-C", site.folder]);
    await site.json("map", "export", "--out", "export");
    const [ours, theirs] = [read("map"), read("export/map")];
    return ["walls", "floor"].every((kind) => names(ours[kind]) === names(theirs[kind])) && theirs;
  });
  assert.equal((await site.json("map", "info", "map.yaml")).occupied, map.walls.length);

  const whiteShare = (points) =>
    page.locator("#map").evaluate((canvas, pixels) => {
      const { left, top } = canvas.getBoundingClientRect();
      const { data, width } = canvas
        .getContext("2d")
        .getImageData(0, 0, canvas.width, canvas.height);
      const isWhite = ([x, y]) =>
        data[4 * (Math.floor(y - top) * width + Math.floor(x - left))] > 245;
      return pixels.filter(isWhite).length / pixels.length;
    }, points.map(toScreen));
  assert.ok(map.walls.length > 50 && (await whiteShare(map.walls)) < 0.1);
  assert.ok((await whiteShare(map.floor)) > 0.7);
});

test("a drag draws a zone, a goal in it is refused, and names stay text", async () => {
  const toScreen = await holdView(page);
  const [from, to] = [await ahead(0.7, -0.3), await ahead(1.3, 0.3)];
  await press(page, "Zone");
  await page.getByLabel("Zone name").fill("<b>wet</b>");
  await drag(page, toScreen(from), toScreen(to));
  await sees("#places", "<b>wet</b>");
  const [{ corners }] = await site.json("zones");
  assertNear(corners[0], from);
  assertNear(corners[2], to);

  await press(card(), "Send");
  await page.mouse.click(...toScreen(await ahead(1)));
  await sees("#notices", "is in a keep-out zone");
  await page.keyboard.press("Escape");

  assert.equal(await card().locator(".name").textContent(), NAME);
  assert.equal(await page.locator("main img, #places b").count(), 0);
  assert.equal(await page.title(), "Fleet");
  await press(page, /^Remove Zone/);
  assert.equal((await site.json("zones")).length, 1);
  await press(page, /^Really remove/);
  await until("the zone to go", async () => (await site.json("zones")).length === 0);
});

test("the keys pan and zoom the map, and draw a zone", async () => {
  await press(page, "Zone");
  await page.locator("#map").press("0");
  await readPosition(page);
  const keys = async (...names) => {
    for (const name of names) await page.keyboard.press(name);
    return readPosition(page);
  };
  const [first, right] = [await keys("ArrowUp"), await keys("ArrowRight")];
  const closer = await keys("+", "+", "Enter", "ArrowRight", "ArrowDown");
  assert.ok(right.x > first.x && right.y === first.y && closer.y < right.y);
  assert.ok(closer.x - right.x < 0.7 * (right.x - first.x));
  await keys("Enter");
  const zone = await until("the zone", async () => (await site.json("zones"))[0]);
  assertNear(zone.corners[0], right);
  assertNear(zone.corners[2], closer);
  await site.json("zones", "remove", zone.id);
  await keys("0");
});

test("a drag gives a hint, and a click sends the robot", async () => {
  const toScreen = await holdView(page);
  const { pose } = (await robot()).location;
  const goal = await ahead(0.8);
  await press(page.getByRole("group", { name: "Map tools" }), "Hint");
  const sent = page.waitForRequest("**/api/GiveHint");
  await drag(page, toScreen(pose), toScreen(goal));
  const hint = (await sent).postDataJSON();
  assertNear(hint.pose, pose);
  assert.ok(hint.robot === NAME && Math.cos(hint.pose.theta - pose.theta) > 0.99);
  await sees("#events", "is said to be near");

  await press(card(), "Resume");
  await press(card(), "Send");
  await page.mouse.click(...toScreen(goal));
  await sees("#jobs", `Send ${NAME} to`);
  const job = (await site.json("jobs")).findLast(({ request }) => request.go_to);
  assertNear(job.request.go_to.goal, goal);
  await sees("#jobs li", /Send .*Done/s);
  assertNear((await robot()).location.pose, goal, 0.3);
});

test("a viewer on a phone sees it all, with Stop all in view, and can order nothing", async () => {
  const options = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };
  const phone = await open(browser, site.env.FLEET_SERVER, options);
  await signIn(phone, "viewer");
  await sees(".card", NAME, phone);
  for (const name of ["Stop all", "Explore", "Zone", "Home", "Pause"]) {
    assert.ok(await phone.getByRole("button", { name, exact: true }).isDisabled(), name);
  }
  const touch = await phone.context().newCDPSession(phone);
  const fingers = (type, ...xs) =>
    touch.send("Input.dispatchTouchEvent", {
      type,
      touchPoints: xs.map((x, id) => ({ x, y: 300, id })),
    });
  await phone.locator("#no-map").waitFor({ state: "hidden" });
  await press(phone, "Zoom out");
  const far = await readZoom(phone);
  await fingers("touchStart", 150, 210);
  await fingers("touchMove", 120, 240);
  await fingers("touchEnd");
  await until(
    "a pinch to double the zoom",
    async () => Math.abs((await readZoom(phone)) / far - 2) < 0.05,
  );

  await phone.locator("#events").scrollIntoViewIfNeeded();
  assert.equal(await phone.evaluate(() => document.documentElement.scrollWidth), 360);
  const stop = await phone.locator("#stop-all").boundingBox();
  assert.ok(stop.y >= 0 && stop.y < 60 && stop.x + stop.width <= 360, JSON.stringify(stop));
  await press(phone, "Sign out");
  await phone.getByLabel("Token").waitFor();
  assert.deepEqual(phone.faults, []);
  await phone.close();
});

test("it says when the coordinator is silent or gone, and comes back with it", async () => {
  server.kill("SIGSTOP");
  await sees("#lost", "Lost the coordinator");
  server.kill("SIGCONT");
  await sees("#link", "Live");

  await end(server);
  await sees("#lost", "Lost the coordinator");
  assert.ok(await card().getByRole("button", { name: "Home" }).isDisabled());
  await press(page, "Stop all");
  await sees("#notices", "may NOT have stopped");

  server = await serve(new URL(site.env.FLEET_SERVER).host);
  await page.locator("#lost").waitFor({ state: "hidden" });
  await press(page, "Explore");
  await sees("#jobs", "Explore");
});
