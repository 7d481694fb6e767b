// Giving an order, and saying what came of it.

import { Refusal, call } from "./api.js";
import { poll } from "./connection.js";
import { complain, notify } from "./notices.js";
import { sentence } from "./words.js";

/**
 * @param {string} method A method of fleet.v1.Fleet.
 * @param {object} request
 * @param {string} [done] What to say if it is taken, where the page would not show that at once.
 * @returns {Promise<boolean>} Whether it was taken.
 */
export async function order(method, request, done) {
  try {
    await call(method, request);
  } catch (error) {
    const unsure = method === "Stop" ? "The robots may NOT have stopped" : "The order may be lost";
    complain(
      error instanceof Refusal
        ? sentence(error.message)
        : `${unsure}: the coordinator did not answer.`,
    );
    return false;
  }
  if (done) notify(done);
  poll();
  return true;
}
