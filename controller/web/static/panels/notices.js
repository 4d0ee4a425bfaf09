// The latest events on the site.

import { byId, html } from "../dom.js";
import { seconds, timeOfDay } from "../format.js";

const MOST_SHOWN = 6;
const ROUTINE = ["track-opened", "track-closed", "object-found", "policy-updated"];
// The page knows a track by its time, so its id would mean nothing here.
const TRACK_ID = /^Track \d+/;

export function clearNotices() {
  byId("notices").replaceChildren();
}

export function showNotice({ kind, time, message, object }, names) {
  const named = names.has(object) && message.startsWith(`${object}: `);
  const news = message.slice(named ? object.length + 2 : 0).replace(TRACK_ID, "The track");
  const when = html("time", { class: "quiet", datetime: time }, timeOfDay(seconds(time)));
  const tone = ROUTINE.includes(kind) ? "" : "problem";
  const text = html("span", { class: tone }, named ? `${names.get(object)}: ${news}` : news);
  byId("notices").prepend(html("li", {}, when, text));
  byId("notices").children[MOST_SHOWN]?.remove();
}
