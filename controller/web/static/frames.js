// A frame is what the map knows of one step. Live and played-back steps both become frames.

import { seconds } from "./format.js";

export const RECENT_STEPS = 60;

export function frameOfPoint(point, track) {
  return { ...point, track, time: seconds(point.time) };
}

export function frameOfOverview({ estimate, belief, truth, motes }) {
  const heard = motes.filter((mote) => mote.state === "awake").map((mote) => mote.id);
  return { ...estimate, time: seconds(estimate.time), belief, truth, heard };
}

/** The latest steps in order. The list's last frame is now, and a step's last frame is kept. */
export function recent(frames, step) {
  const byStep = new Map(frames.map((frame) => [Math.round(frame.time / step), frame]));
  const now = Math.round(frames.at(-1).time / step);
  const kept = [...byStep].filter(([number]) => number > now - RECENT_STEPS && number <= now);
  return kept.sort(([a], [b]) => a - b).map(([, frame]) => frame);
}
