// A site's live state. The event stream says when something changed; the overview says what is.

import { get, request } from "./api.js";

const LEAST_GAP_MS = 150;
// Countdowns move on even where steps are long.
const LONGEST_GAP_MS = 1200;
// The controller sends something at least every 5 s. A dead link may never say that it is.
const SILENCE_MS = 12000;

export const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

/** Calls back until `signal` aborts, and throws as soon as the link fails. */
export async function follow(site, object, signal, { onOverview, onNotice, onZoneEvent }) {
  const link = new AbortController();
  const alive = AbortSignal.any([signal, link.signal]);
  let changed = () => {};

  async function listen() {
    for await (const { name, data } of events(`/sites/${site}/events`, alive)) {
      if (name === "notice") onNotice(JSON.parse(data));
      if (name === "enter" || name === "leave") onZoneEvent(JSON.parse(data));
      changed();
    }
    throw new Error("The stream ended.");
  }

  async function look() {
    while (!alive.aborted) {
      const news = new Promise((resume) => (changed = resume));
      const overview = await get(`/sites/${site}/overview`, { object });
      if (!alive.aborted) onOverview(overview);
      await Promise.all([pause(LEAST_GAP_MS), Promise.race([news, pause(LONGEST_GAP_MS)])]);
    }
  }

  try {
    await Promise.all([listen(), look()]);
  } finally {
    link.abort();
  }
}

async function* events(path, signal) {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), SILENCE_MS);
  let timer = watch();
  const response = await request(path, {}, AbortSignal.any([signal, silence.signal]));
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    clearTimeout(timer);
    timer = watch();
    const blocks = (unfinished + chunk.value).split("\n\n");
    unfinished = blocks.pop();
    for (const block of blocks) {
      const found = block.match(/^event: (\w+)\ndata: (.*)$/s);
      if (found) yield { name: found[1], data: found[2] };
    }
  }
}
