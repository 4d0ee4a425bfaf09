// The geometry in a site's data. A place is always [x, y] here, also on a line, where y is 0.

import { corners } from "../map/projection.js";
import { FIRST_SIGMA, listed } from "./draft.js";

const USUAL_CELLS = [0.5, 1, 1.5, 2];
const MOST_CELLS = 2000;

export const rounded = (value) => Math.round(100 * value) / 100;

export const placeOf = (at) => [at].flat().concat(0).slice(0, 2).map(Number);

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export const isLine = ({ space }) => space.kind !== "rooms" && !space.y;

/** As the site file would have it. */
export const written = (site, place) => place.slice(0, isLine(site) ? 1 : 2).map(rounded);

export function boxAround(places) {
  const along = (pick) => [0, 1].map((axis) => pick(...places.map((place) => place[axis])));
  return { low: along(Math.min), high: along(Math.max) };
}

/** Of a zone, a room or a blocked area. */
export function outlineOf(area) {
  const points = Array.isArray(area) ? area : area.outline;
  if (points) return points.map(placeOf);
  if (!area.x) return [placeOf(area.at)];
  const [x, y] = [area.x.map(Number), area.y?.map(Number) ?? [-0.5, 0.5]];
  return corners({ low: [x[0], y[0]], high: [x[1], y[1]] });
}

export function rectangle(site, a, b) {
  const { low, high } = boxAround([a, b]);
  const [x, y] = [0, 1].map((axis) => [rounded(low[axis]), rounded(high[axis])]);
  return isLine(site) ? { x } : { x, y };
}

export function areaOf(outline) {
  const crossed = outline.map(([x, y], n) => x * outline.at(n - 1)[1] - y * outline.at(n - 1)[0]);
  return Math.abs(crossed.reduce((sum, term) => sum + term, 0)) / 2;
}

/** The edges of the space. A grid's `x` and `y` are the centres of its outer cells. */
export function extent({ space }) {
  if (space.kind === "rooms") return boxAround(space.rooms.flatMap(outlineOf));
  const half = space.kind === "grid" ? Number(space.cell ?? 1) / 2 : 0;
  const [x, y] = [space.x, space.y].map((span) => span?.map(Number));
  return { low: [x[0] - half, y ? y[0] - half : -1], high: [x[1] + half, y ? y[1] + half : 1] };
}

/**
 * To the nearest whole cell: the controller would round up, to cells that lie beyond the walls and
 * zones drawn up to the edge. Unless `keepCell`, the cells become as small as a quick filter allows.
 */
export function setExtent(site, { low, high }, keepCell) {
  const { space } = site;
  if (space.kind === "grid" && !keepCell) {
    const least = Math.sqrt(((high[0] - low[0]) * (high[1] - low[1])) / MOST_CELLS);
    if (site.motion.sigma === rounded(space.cell / 3)) site.motion.sigma = FIRST_SIGMA;
    space.cell = USUAL_CELLS.find((cell) => cell >= least) ?? Math.ceil(least);
    // On a grid, a step of under a quarter of a cell is never made.
    if (site.motion.sigma < space.cell / 3) site.motion.sigma = rounded(space.cell / 3);
  }
  const cell = space.kind === "grid" ? Number(space.cell ?? 1) : 0;
  for (const [axis, key] of ["x", "y"].slice(0, isLine(site) ? 1 : 2).entries()) {
    const [first, span] = [rounded(low[axis] + cell / 2), high[axis] - low[axis] - cell];
    const whole = cell ? cell * Math.round(span / cell) : span;
    space[key] = [first, rounded(first + Math.max(whole, cell || 1))];
  }
}

/** Where the picture's corners lie: as the file says, or else at those of the space. */
export function pictureCorners(site) {
  const image = site.display?.image;
  if (!image) return null;
  const [bottomLeft, , topRight, topLeft] = corners(extent(site));
  const given = (key, otherwise) => (image[key] ? placeOf(image[key]) : otherwise);
  return {
    top_left: given("top_left", topLeft),
    top_right: given("top_right", topRight),
    bottom_left: given("bottom_left", bottomLeft),
  };
}

/** Makes the site and all that is drawn on it larger, so that it stays in place on the picture. */
export function scaleSite(site, factor) {
  const scaled = (value) => (Array.isArray(value) ? value.map(scaled) : rounded(value * factor));
  const scale = (owner, ...keys) => {
    for (const key of keys) if (owner?.[key]) owner[key] = scaled(owner[key]);
  };
  const { space } = site;
  const [{ low, high }, picture] = [extent(site), pictureCorners(site)];
  for (const key in picture) site.display.image[key] = scaled(picture[key]);
  if (space.kind !== "rooms") {
    setExtent(site, { low: scaled(low), high: scaled(high) }, false);
    scale(space, "walls", "entrances", "start");
    for (const door of listed(space, "doors")) scale(door, "at");
    space.blocked &&= space.blocked.map((area) => (Array.isArray(area) ? { outline: area } : area));
  }
  for (const area of [site.zones, space.blocked, space.rooms].flatMap((list) => list ?? [])) {
    scale(area, "x", "y", "outline", "at");
  }
  for (const mote of listed(site, "motes")) {
    mote.at = [...scaled(mote.at.slice(0, 2)), ...mote.at.slice(2)];
    scale(mote.sensing?.correction, "x", "y");
  }
}

/** The `foot` of the place on the nearest wall, and the way that runs; null if there is none. */
export function nearestWall({ space }, place) {
  const pieces = listed(space, "walls").flatMap((wall) =>
    wall.slice(1).map((end, n) => {
      const [from, to] = [wall[n], end].map(placeOf);
      const length = distance(from, to);
      const way = [0, 1].map((axis) => (to[axis] - from[axis]) / length || 0);
      const along = (place[0] - from[0]) * way[0] + (place[1] - from[1]) * way[1];
      return { foot: moved(from, way, Math.min(Math.max(along, 0), length)), way };
    }),
  );
  return pieces.sort((a, b) => distance(a.foot, place) - distance(b.foot, place))[0] ?? null;
}

/** The two ends of a door's gap. */
export function doorway(site, { at, width = 1 }) {
  const { foot, way } = nearestWall(site, placeOf(at)) ?? { foot: placeOf(at), way: [1, 0] };
  return [-width / 2, width / 2].map((length) => moved(foot, way, length));
}

const moved = (place, way, length) => place.map((value, axis) => value + length * way[axis]);
