// The latest events on the site.

import { byId, html } from "../dom.js";
import { seconds, timeOfDay } from "../format.js";

const MOST_SHOWN = 6;
const ROUTINE = ["track-opened", "track-closed", "object-found", "policy-updated"];

export function clearNotices() {
  byId("notices").replaceChildren();
}

export function showNotice({ kind, time, message }) {
  const when = html("time", { class: "quiet", datetime: time }, timeOfDay(seconds(time)));
  const text = html("span", { class: ROUTINE.includes(kind) ? "" : "problem" }, message);
  byId("notices").prepend(html("li", {}, when, text));
  byId("notices").children[MOST_SHOWN]?.remove();
}
