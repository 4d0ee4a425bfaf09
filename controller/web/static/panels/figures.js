// The key figures, and what needs the operator's attention.

import { byId, html, write } from "../dom.js";
import { count, metres, NONE, percent } from "../format.js";
import { RECENT_STEPS } from "../frames.js";

const MOST_NAMES = 5;

export function showFigures({ energy, estimate, motes, policy }, frames) {
  const saved = energy.wakes_saved;
  write(byId("saved"), saved === null ? NONE : percent(saved));
  byId("saved-bar").style.width = percent(Math.max(saved ?? 0, 0));
  const wakes = `${count(energy.wakes)} wakes against ${count(energy.all_awake_wakes)} all awake`;
  write(byId("saved-note"), `${wakes} · ${policy.kind}`);
  write(byId("error"), estimate.present ? metres(estimate.uncertainty) : NONE);
  write(byId("awake"), `${estimate.awake} of ${motes.length}`);
  spark(byId("error-spark"), frames.map((frame) => frame.uncertainty));
  spark(byId("awake-spark"), frames.map((frame) => frame.awake));

  const warnings = [
    naming("Overdue", motes.filter((mote) => mote.state === "overdue")),
    naming("Disagreeing with the model", motes.filter((mote) => mote.disagrees)),
    !policy.budget_met && "The budget cannot be met.",
  ];
  byId("warnings").replaceChildren(...warnings.filter(Boolean).map((text) => html("li", {}, text)));
}

function naming(trouble, motes) {
  const names = motes.slice(0, MOST_NAMES).map((mote) => mote.id);
  const others = motes.length > MOST_NAMES ? ` and ${motes.length - MOST_NAMES} more` : "";
  return motes.length > 0 && `${trouble}: ${names.join(", ")}${others}`;
}

/** One bar for each step, the latest on the right. */
function spark(path, values) {
  const [top, width] = [Math.max(...values) || 1, 100 / RECENT_STEPS];
  const bars = values.map((value, index) => {
    const height = (24 * value) / top;
    return `M${100 - (values.length - index) * width} 24v${-height}h${0.7 * width}v${height}z`;
  });
  path.setAttribute("d", bars.join(""));
}
