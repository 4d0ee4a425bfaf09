// Numbers and times as people read them.

export const NONE = "–";

const UNITS = [
  [31557600, "y"],
  [86400, "d"],
  [3600, "h"],
  [60, "min"],
];

/** The API's times, as seconds since the epoch. */
export const seconds = (time) => Date.parse(time) / 1000;

export const count = (number) => number.toLocaleString("en");

export const percent = (share) => `${Math.round(100 * share)}%`;

/** A battery's life, always in days, so that one can be held against another. */
export function days(length) {
  const amount = length / 86400;
  return `${amount < 9.95 ? amount.toFixed(1) : count(Math.round(amount))} days`;
}

export const metres = (length) => `${length.toFixed(length < 10 ? 2 : 1)} m`;

export const place = (position) =>
  position.map((value, axis) => `${"xy"[axis]} ${value.toFixed(1)} m`).join(", ");

/** In the largest unit of which there are at least two. */
export function duration(length) {
  const [size, unit] = UNITS.find(([size]) => length >= 2 * size) ?? [1, "s"];
  const amount = Math.max(length, 0) / size;
  return `${amount < 10 && size > 1 ? amount.toFixed(1) : Math.round(amount)} ${unit}`;
}

/** At most three characters, to fit inside a mote's mark. */
export function countdown(length) {
  if (length <= 99) return `${Math.ceil(length)}`;
  return length <= 5940 ? `${Math.ceil(length / 60)}m` : `${Math.ceil(length / 3600)}h`;
}

export const timeOfDay = (time) => new Date(1000 * time).toLocaleTimeString();

export function dateAndTime(time) {
  const date = new Date(1000 * time);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  const day = date.toLocaleDateString([], { year, month: "short", day: "numeric" });
  return `${day}, ${timeOfDay(time)}`;
}

/** Short enough for a table: the time if it was today, and else the day too. */
export function moment(time) {
  const date = new Date(1000 * time);
  if (date.toDateString() === new Date().toDateString()) return timeOfDay(time);
  return date.toLocaleString([], { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });
}

/** The API calls a mote asleep between its wakes, whether or not it looks meanwhile. */
export const stateOf = (mote) => (mote.state === "asleep" && mote.look ? "looking" : mote.state);

const interval = (length) => (length < 10 ? `${Number(length.toFixed(2))} s` : duration(length));

export function moteState(mote, now) {
  if (stateOf(mote) === "looking") return `looks every ${interval(mote.look.every)}`;
  if (mote.state === "never-seen") return "never seen";
  if (mote.state === "awake" || !mote.wakes_at) return mote.state;
  const ahead = seconds(mote.wakes_at) - now;
  if (mote.state === "overdue") return `${duration(-ahead)} overdue`;
  return ahead > 0 ? `wakes in ${duration(Math.ceil(ahead))}` : "due now";
}

export const nameOf = (object) => object.name ?? object.id;

/** Of an object that is present. A zone's name may be anything, so it is part of no sentence. */
export function doing({ searching, moving, zone }) {
  if (searching) return "Searching";
  const state = moving === null ? "Tracking" : moving ? "Moving" : "At rest";
  return zone ? `${state} · ${zone}` : state;
}
