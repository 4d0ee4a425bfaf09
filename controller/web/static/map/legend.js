// The legend, made of the map's own marks.

import { byId, html, svg } from "../dom.js";
import { entranceMark, estimateMark, MoteMark, objectMark, truthMark } from "./marks.js";

const SWATCH = { x: -7, y: -7, width: 14, height: 14, rx: 2 };
const SLEEPER = { last_seen: "1970-01-01T00:00:00Z", wakes_at: "1970-01-01T00:00:09Z" };

export function showLegend(layout, { withTruth, withLooks }) {
  const withEntrances = layout.dimensions === 2 && layout.entrances.length > 0;
  const entries = [
    [estimateMark(), "Estimate"],
    ...(layout.objects.length > 1 ? [[objectMark(), "Other objects"]] : []),
    ...(withTruth ? [[truthMark(), "True position"]] : []),
    [svg("rect", { class: "swatch", ...SWATCH }), "Likely places"],
    ...(layout.zones.length ? [[svg("rect", { class: "zone current", ...SWATCH }), "Its zone"]] : []),
    [mote({ state: "awake" }), "Awake"],
    [mote({ state: "asleep", ...SLEEPER }), "Asleep (seconds left)"],
    ...(withLooks ? [[mote({ state: "asleep", look: { every: 1 } }), "Looking"]] : []),
    [mote({ state: "overdue" }), "Overdue"],
    [mote({ state: "never-seen" }), "Never seen"],
    [mote({ state: "asleep", disagrees: true }), "Disagrees"],
    ...(withEntrances ? [[entranceMark([0, 0]), "Entrance"]] : []),
  ];
  const icon = (mark) => svg("svg", { viewBox: "-14 -14 28 28", "aria-hidden": true }, mark);
  const items = entries.map(([mark, name]) => html("li", {}, icon(mark), name));
  byId("legend").replaceChildren(...items);
}

function mote(example) {
  const mark = new MoteMark("", [0, 0], 8);
  mark.show(example, 3);
  mark.title.remove();
  return mark.element;
}
