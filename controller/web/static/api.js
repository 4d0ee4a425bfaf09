// Requests to the controller. All of them go through fetch, which alone can carry the token.

import { html } from "./dom.js";

const TOKEN = "motewatch-token";
const PATIENCE_MS = 15000;
// A standby refuses a live route and hangs up, so behind a balancer the next try may find the owner.
const TRIES = 6;

export class Refusal extends Error {
  constructor(status, detail, problems = []) {
    super(detail);
    this.status = status;
    this.problems = problems;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

export const keepToken = (token) => sessionStorage.setItem(TOKEN, token);

export async function request(path, parameters = {}, signal = undefined, options = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null);
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {};
  Object.assign(headers, options.headers);
  const address = `api/v1${path}?${new URLSearchParams(given)}`;
  const ask = () => fetch(address, { ...options, headers, signal });
  let response = await ask();
  for (let tries = 1; tries < TRIES && response.headers.has("Motewatch-Standby"); tries++) {
    response = await ask();
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const detail = problem.detail ?? `The answer was ${response.status}.`;
  throw new Refusal(response.status, detail, problem.problems);
}

/** For the editor. `content` is a file, or anything that JSON can hold. */
export async function send(method, path, content, options = {}) {
  const isFile = content instanceof Blob;
  const response = await request(path, {}, undefined, {
    method,
    body: isFile ? content : JSON.stringify(content),
    headers: { "Content-Type": isFile ? "application/octet-stream" : "application/json" },
    // With no referrer, some browsers also hide the origin, which the controller checks.
    referrerPolicy: "same-origin",
    ...options,
  });
  return response.status === 204 ? null : response.json();
}

export async function get(path, parameters) {
  return (await request(path, parameters, AbortSignal.timeout(PATIENCE_MS))).json();
}

export async function everyItem(path, parameters = {}) {
  const items = [];
  let cursor = null;
  do {
    const page = await get(path, { ...parameters, limit: 1000, cursor });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}

export async function download(path, parameters) {
  const response = await request(path, parameters);
  const [, name] = response.headers.get("Content-Disposition").match(/filename="(.+)"/);
  const address = URL.createObjectURL(await response.blob());
  html("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}

export const explain = (error) =>
  error instanceof Refusal ? error.message : "The controller does not answer.";
