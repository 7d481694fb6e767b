// The coordinator's JSON gateway, and the token that goes with each call.

const TOKEN_KEY = "fleet.token";
const PATIENCE_MS = 10_000;

/** The coordinator answered, and said no. Any other error means that it was not reached. */
export class Refusal extends Error {
  /** @param {{code: number, message: string}} error gRPC's status. */
  constructor({ code, message }) {
    super(message);
    this.isShutdown = code === 14;
    this.needsToken = code === 7 || code === 16;
  }
}

export function hasToken() {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

/** @param {string | null} token Kept until the tab closes; null forgets it. */
export function keepToken(token) {
  if (token === null) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, token);
}

/**
 * @param {string} method A method of fleet.v1.Fleet.
 * @param {object} request
 * @returns {Promise<any>}
 */
export async function call(method, request = {}) {
  return (await post(method, request, AbortSignal.timeout(PATIENCE_MS))).json();
}

/**
 * Opens several streams in one response, and yields their messages until one of them fails.
 * @param {Record<string, object>} requests By method.
 * @param {AbortSignal} signal
 * @param {() => void} onBytes Called whenever anything arrives, as a map may take long to.
 * @returns {AsyncGenerator<{method: string, result: any}>}
 */
export async function* watch(requests, signal, onBytes) {
  const { body } = await post("watch", requests, signal);
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk; (chunk = (await reader?.read())?.value) !== undefined;) {
    onBytes();
    const lines = (unfinished + chunk).split("\n");
    unfinished = lines.pop() ?? "";
    for (const line of lines) {
      const message = JSON.parse(line);
      if (message.error) throw new Refusal(message.error);
      yield message;
    }
  }
}

/**
 * @param {string} path
 * @param {object} request
 * @param {AbortSignal} signal
 */
async function post(path, request, signal) {
  const headers = new Headers({ "Content-Type": "application/json" });
  if (hasToken()) headers.set("Authorization", `Bearer ${sessionStorage.getItem(TOKEN_KEY)}`);
  const body = JSON.stringify(request);
  const response = await fetch(`api/${path}`, { method: "POST", headers, body, signal });
  if (!response.ok) throw new Refusal((await response.json()).error);
  return response;
}
