// What is drawn on a site, in its data. A drawn thing has a `key`, such as walls, and an `index`.

import { corners } from "../map/projection.js";
import { add, listed, put, remove } from "./draft.js";
import {
  areaOf,
  boxAround,
  distance,
  extent,
  nearestWall,
  outlineOf,
  placeOf,
  rectangle,
  rounded,
  written,
} from "./shapes.js";

const INSIDE = 0.2;

const ownerOf = (site, key) => (key === "zones" ? site : site.space);

export const drawnAs = (site, key) => listed(ownerOf(site, key), key);

/** A wall takes its doors with it. */
export function erase(site, { key, index }) {
  remove(ownerOf(site, key), key, index);
  const inWall = ({ at, width = 1 }) => {
    const wall = nearestWall(site, placeOf(at));
    return wall && distance(wall.foot, placeOf(at)) <= width / 2;
  };
  if (key === "walls") put(site.space, "doors", drawnAs(site, "doors").filter(inWall));
}

export function cornersOf(site, { key, index }) {
  const item = drawnAs(site, key)[index];
  return !item ? [] : key === "entrances" ? [placeOf(item)] : outlineOf(item);
}

/** Returns its index. The first zone that holds a place has it, so it goes before any that hides it. */
export function addZone(site, area) {
  const zones = drawnAs(site, "zones");
  const names = [...zones, area].map((_, n) => `Zone ${n + 1}`);
  const name = names.findLast((each) => zones.every((zone) => zone.name !== each));
  const hiding = zones.findIndex((zone) => hides(outlineOf(zone), outlineOf(area)));
  const index = hiding < 0 ? zones.length : hiding;
  site.zones = zones.toSpliced(index, 0, { name, ...area });
  return index;
}

export function addDoor(site, at) {
  // No move fits through a door that is narrower than a cell.
  const width = Math.max(1, rounded(1.2 * (site.space.cell ?? 1)));
  add(site.space, "doors", { at: written(site, at), width });
}

export function addEntrance(site, place) {
  const { low, high } = extent(site);
  const at = place.map((value, axis) =>
    Math.min(Math.max(value, low[axis] + INSIDE), high[axis] - INSIDE),
  );
  // Or a site that lists no tags would wait for a gate sensor to say that the object has left.
  if (!site.space.entrances) site.presence ??= { sensor: "none" };
  add(site.space, "entrances", written(site, at));
}

/** `before` has the corners as they were when one was picked up. */
export function moveCorner(site, { key, index }, before, corner, to) {
  const items = drawnAs(site, key);
  const points = before.with(corner, to).map((place) => written(site, place));
  if (key === "entrances") items[index] = points[0];
  else if (key === "doors") items[index].at = written(site, nearestWall(site, to)?.foot ?? to);
  else if (Array.isArray(items[index])) items[index] = points;
  else if (items[index].outline) items[index].outline = points;
  else Object.assign(items[index], rectangle(site, to, before[(corner + 2) % 4]));
}

/**
 * In line with any corner within reach, so that walls meet and zones leave no slivers between them.
 * The corners of the thing that is `held` do not count, but its `own` do.
 */
export function snapped(site, place, reach, own = [], held = null) {
  const others = ["zones", "walls"]
    .flatMap((key) => drawnAs(site, key).map((_, index) => ({ key, index })))
    .filter(({ key, index }) => key !== held?.key || index !== held.index)
    .flatMap((thing) => cornersOf(site, thing));
  const known = [...own, ...others, ...corners(extent(site))];
  return place.map((value, axis) => {
    const gap = (other) => Math.abs(other - value);
    const [nearest] = known.map((each) => each[axis]).sort((a, b) => gap(a) - gap(b));
    return gap(nearest) < 0.7 * reach ? nearest : Math.round(10 * value) / 10;
  });
}

function hides(outer, inner) {
  const [large, small] = [outer, inner].map(boxAround);
  const middle = [0, 1].map((axis) => (small.low[axis] + small.high[axis]) / 2);
  const within = middle.every((value, axis) => value > large.low[axis] && value < large.high[axis]);
  return within && areaOf(outer) > areaOf(inner);
}
