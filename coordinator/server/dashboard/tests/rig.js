// A scratch site with real `fleet` processes, and a browser that looks at it.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";

import { chromium } from "playwright-core";

const FLEET = process.env.FLEET ?? path.join(import.meta.dirname, "../../../../target/debug/fleet");
const PATIENCE_MS = 90_000;

/** Asks `probe` again and again until it gives something. */
export async function until(what, probe) {
  for (const start = Date.now(); Date.now() - start < PATIENCE_MS; await sleep(100)) {
    const found = await probe();
    if (found) return found;
  }
  assert.fail(`gave up waiting for ${what}`);
}

export class Site {
  folder = fs.mkdtempSync(path.join(os.tmpdir(), "fleet-dashboard-"));
  /** Nothing listens on port 0, so no client strays to a coordinator of the user's. */
  env = { FLEET_SERVER: "http://127.0.0.1:0" };
  #children = [];

  file(name) {
    return path.join(this.folder, name);
  }

  /** Starts a command, and waits for it to print something that matches `sign`. */
  async start(args, sign) {
    const child = spawn(FLEET, args, { cwd: this.folder, env: this.env });
    this.#children.unshift(child);
    let said = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (said += text));
    const [, url] = await until(`fleet ${args[0]}`, () => {
      assert.equal(child.exitCode, null, said);
      return said.match(sign);
    });
    if (url) this.env.FLEET_SERVER = url;
    return child;
  }

  async json(...args) {
    const options = { cwd: this.folder, env: this.env };
    return JSON.parse((await promisify(execFile)(FLEET, [...args, "--json"], options)).stdout);
  }

  async close() {
    for (const child of this.#children) await end(child);
    fs.rmSync(this.folder, { recursive: true });
  }
}

export async function end(child) {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill("SIGTERM");
  child.kill("SIGCONT");
  await once(child, "exit");
}

export function launch() {
  const onPath = process.env.PATH.split(path.delimiter).map((folder) =>
    path.join(folder, "chromium"),
  );
  const executablePath = process.env.CHROMIUM ?? onPath.find(fs.existsSync);
  assert.ok(executablePath, "chromium is not on PATH, and CHROMIUM is not set");
  const off = ["gpu", "quic", "background-networking", "component-update", "sync"];
  return chromium.launch({ executablePath, args: off.map((feature) => `--disable-${feature}`) });
}

/** Opens the dashboard. `page.faults` gathers script errors, and requests for other origins. */
export async function open(browser, url, options = {}) {
  const page = await browser.newPage({
    viewport: { width: 1400, height: 860 },
    // The certificate is the scratch site's own.
    ignoreHTTPSErrors: true,
    reducedMotion: "reduce",
    ...options,
  });
  page.setDefaultTimeout(PATIENCE_MS);
  page.faults = [];
  page.on("pageerror", (error) => page.faults.push(error.stack));
  page.on(
    "console",
    (line) => /Content.Security.Policy/.test(line.text()) && page.faults.push(line.text()),
  );
  page.on("request", (request) => request.url().includes(url) || page.faults.push(request.url()));
  if (process.env.FLEET_ASSETS) {
    await page.route(
      ({ pathname }) => !pathname.startsWith("/api/"),
      (route) => {
        const name = new URL(route.request().url()).pathname.replace(/^\/(assets\/)?/, "");
        return route.fulfill({ path: path.join(process.env.FLEET_ASSETS, name || "index.html") });
      },
    );
  }
  await page.goto(url);
  return page;
}

export function press(within, name) {
  return within.getByRole("button", { name, exact: typeof name === "string" }).click();
}

function nextFrame(page) {
  return page.evaluate(
    () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
  );
}

/** Pixels for a metre, by the scale bar. */
export async function readZoom(page) {
  await nextFrame(page);
  const [length, unit] = (await page.locator("#scale").textContent()).split(" ");
  return (
    (await page.locator("#scale").boundingBox()).width / (unit === "cm" ? length / 100 : length)
  );
}

/** The map and the point that the page says are under the pointer or the cross. */
export async function readPosition(page) {
  await nextFrame(page);
  const text = await page.locator("#position").textContent();
  const [x, y, map] = text.match(/-?[\d.]+/g).map(Number);
  return { x, y, map };
}

/** Holds the view still, and gives the way from metres to pixels that the scale bar implies. */
export async function holdView(page) {
  const box = await page.locator("#map").boundingBox();
  const centre = { x: Math.round(box.x + box.width / 2), y: Math.round(box.y + box.height / 2) };
  await press(page, "Zoom out");
  await page.mouse.move(centre.x, centre.y);
  const under = await readPosition(page);
  const zoom = await readZoom(page);
  return ({ x, y }) => [centre.x + (x - under.x) * zoom, centre.y - (y - under.y) * zoom];
}

export async function drag(page, from, to) {
  await page.mouse.move(...from);
  await page.mouse.down();
  await page.mouse.move(...to, { steps: 3 });
  await page.mouse.up();
}

export function assertNear(got, wanted, tolerance = 0.04) {
  const error = Math.hypot(got.x - wanted.x, got.y - wanted.y);
  assert.ok(error < tolerance, `${JSON.stringify(got)} is not ${JSON.stringify(wanted)}`);
}
