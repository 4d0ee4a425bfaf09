// The legend, made of the map's own marks.

import { byId, html, svg } from "../dom.js";
import { estimateMark, MoteMark, truthMark } from "./marks.js";

const SLEEPER = { last_seen: "1970-01-01T00:00:00Z", wakes_at: "1970-01-01T00:00:09Z" };

let shownWithTruth = null;

export function showLegend(withTruth) {
  if (withTruth === shownWithTruth) return;
  shownWithTruth = withTruth;
  const entries = [
    [estimateMark(), "Estimate"],
    ...(withTruth ? [[truthMark(), "True position"]] : []),
    [svg("rect", { class: "swatch", x: -7, y: -7, width: 14, height: 14, rx: 2 }), "Belief"],
    [mote({ state: "awake" }), "Awake"],
    [mote({ state: "asleep", ...SLEEPER }), "Asleep, seconds left"],
    [mote({ state: "overdue" }), "Overdue"],
    [mote({ state: "never-seen" }), "Never seen"],
    [mote({ state: "asleep", disagrees: true }), "Disagrees"],
  ];
  const icon = (mark) => svg("svg", { viewBox: "-14 -14 28 28", "aria-hidden": true }, mark);
  byId("legend").replaceChildren(...entries.map(([mark, name]) => html("li", {}, icon(mark), name)));
}

function mote(example) {
  const mark = new MoteMark("", [0, 0], 8);
  mark.show(example, 3);
  mark.title.remove();
  return mark.element;
}
