// What never moves on a floor plan: zones, walls, doors, entrances and the scale.

import { set, svg } from "../dom.js";
import { entranceMark } from "./marks.js";
import { corners } from "./projection.js";
import { line, roundUp } from "./surface.js";

const LETTER_WIDTH = 6.8;
export const ROOM_RADIUS = 26;

export function floor(layout, { pixel }) {
  const open = (kind) => (places) => svg("path", { class: kind, d: line(places.map(pixel)) });
  const closed = (kind) => (places) => svg("polygon", { class: kind, points: places.map(pixel) });
  const disc = (kind, r) => (place) => {
    const [cx, cy] = pixel(place);
    return svg("circle", { class: kind, cx, cy, r });
  };
  const kind = layout.rooms.length ? "room" : "zone";
  const zone = ({ name, outline, low }) =>
    set(outline.length ? closed(kind)(outline) : disc(kind, ROOM_RADIUS)(low), { "data-zone": name });
  const { walls, doors, blocked, links } = layout.drawing;
  const bounded = !layout.image && layout.rooms.length === 0;
  return svg(
    "g",
    {},
    ...links.map(open("link")),
    ...layout.zones.map(zone),
    ...blocked.map(closed("blocked")),
    ...(bounded ? [closed("bounds")(corners(layout))] : []),
    ...walls.map(open("wall")),
    ...doors.map(open("door")),
    ...layout.entrances.map((place) => entranceMark(pixel(place))),
  );
}

/** Each name in its zone's top left corner, shortened to fit; under a room that is only a point. */
export function zoneNames(layout, { pixel }) {
  const names = layout.zones.map(({ name, outline, low }) => {
    if (outline.length === 0) {
      const [x, y] = pixel(low);
      const under = { class: "zone-name centred", x, y: y + ROOM_RADIUS + 14 };
      return svg("text", { ...under, "data-zone": name }, name);
    }
    const pixels = outline.map(pixel);
    const [x, y] = pixels.reduce((best, p) => (p[0] + p[1] < best[0] + best[1] ? p : best));
    const room = Math.floor((Math.max(...pixels.map(([u]) => u)) - x - 8) / LETTER_WIDTH);
    const at = { class: "zone-name", x: x + 5, y: y + 4, dy: "0.85em" };
    return svg("text", { ...at, "data-zone": name }, shortened(name, room), svg("title", {}, name));
  });
  return svg("g", {}, ...names);
}

export function shortened(name, room) {
  const letters = [...name];
  return letters.length <= room ? name : `${letters.slice(0, Math.max(room - 1, 0)).join("")}…`;
}

export function scaleBar({ scale, indent }, y) {
  const length = roundUp(40 / scale);
  return svg(
    "g",
    { class: "scale", transform: `translate(${indent} ${y})` },
    svg("path", { d: `M0 -4V0H${length * scale}V-4` }),
    svg("text", { x: length * scale + 6, y: 1 }, `${Number(length.toPrecision(1))} m`),
  );
}
