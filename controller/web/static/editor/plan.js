// The plan that is drawn on. It shows the draft, and tells the step where it was tapped or dragged.
//
// A step may have `marks(view)` to draw on top, `tap(place)`, `drag(from, to, done)`,
// `abandon()` for a drag that turned into scrolling, and `grips()`: the things that can be picked up,
// each with its `place`, `move(to, first)` and `tap()`.

import { byId, html, set, svg } from "../dom.js";
import { scaleBar, zoneNames } from "../map/floor.js";
import { entranceMark } from "../map/marks.js";
import { corners, paintImage, project } from "../map/projection.js";
import { line } from "../map/surface.js";
import { typedIn } from "./controls.js";
import { listed } from "./draft.js";
import {
  boxAround,
  distance,
  doorway,
  extent,
  isLine,
  outlineOf,
  pictureCorners,
  placeOf,
} from "./shapes.js";

const MARGIN = 22;
const REACH = { mouse: 11, touch: 22, pen: 14 };
const STILL = 5;
const MOST_ZOOM = 6;

export class Plan {
  #canvas = html("canvas", { class: "backdrop" });
  #svg = svg("svg", { role: "img", "aria-label": "The site's plan" });
  #painted = null;
  #press = null;
  #zoom = 1;

  constructor(draft, onGesture) {
    this.draft = draft;
    this.step = null;
    byId("map").replaceChildren(this.#canvas, this.#svg);
    this.#svg.onpointerdown = (event) => this.#down(event);
    this.#svg.onpointermove = (event) => this.#move(event);
    this.#svg.onpointerup = (event) => {
      this.#up(event);
      onGesture();
    };
    this.#svg.onpointercancel = () => {
      this.#press = null;
      this.step.abandon?.();
      onGesture();
    };
    // After a touch this comes late, and would take the focus from a field that the tap gave it to.
    this.#svg.onmousedown = (event) => event.preventDefault();
    byId("zoom-in").onclick = () => this.#zoomBy(1.5);
    byId("zoom-out").onclick = () => this.#zoomBy(1 / 1.5);
    new ResizeObserver(() => requestAnimationFrame(() => this.draw())).observe(byId("sheet"));
  }

  get isPressed() {
    return this.#press !== null;
  }

  draw() {
    const { site } = this.draft;
    if (!byId("window").offsetWidth || !this.step) return;
    // The plan must not shift under a finger that moves its edge.
    if (!this.#press) this.#arrange(site);
    const marks = this.step.marks?.(this.view) ?? [];
    this.#svg.replaceChildren(...drawn(site, this.view), ...marks);
    this.#svg.classList.toggle("dragged", Boolean(this.step.drag || this.step.grips));
  }

  #arrange(site) {
    const motes = listed(site, "motes").map((mote) => ({ position: placeOf(mote.at) }));
    const layout = { ...extent(site), motes, image: pictureCorners(site) };
    const width = Math.floor(this.#zoom * byId("window").offsetWidth);
    const tallest = Math.max(innerWidth > 940 ? innerHeight - 215 : innerHeight * 0.45, 240);
    const view = (this.view = project(
      layout,
      width,
      this.#zoom * tallest,
      MARGIN,
      Boolean(this.step.showsWholePicture),
    ));
    const size = { width, height: view.height };
    set(this.#svg, size);
    Object.assign(byId("map").style, { width: `${width}px`, height: `${view.height}px` });
    byId("window").style.maxHeight = `${Math.ceil(tallest) + 1}px`;
    byId("window").classList.toggle("zoomed", this.#zoom > 1);
    const bitmap = layout.image && this.draft.picture?.bitmap;
    const state = JSON.stringify([size, layout.image, view.pixel([0, 0]), view.scale]);
    if (state === this.#painted?.state && bitmap === this.#painted.bitmap) return;
    this.#painted = { state, bitmap };
    const density = this.#zoom > 2 ? 1 : devicePixelRatio;
    set(this.#canvas, { width: density * width, height: density * view.height });
    const brush = this.#canvas.getContext("2d");
    brush.scale(density, density);
    if (bitmap) paintImage(brush, bitmap, layout.image, view.pixel);
  }

  #zoomBy(factor) {
    const [frame, before] = [byId("window"), this.#zoom];
    const middle = [
      frame.scrollLeft + frame.clientWidth / 2,
      frame.scrollTop + frame.clientHeight / 2,
    ];
    this.#zoom = Math.min(Math.max(before * factor, 1), MOST_ZOOM);
    this.draw();
    const [x, y] = middle.map((value) => (value * this.#zoom) / before);
    frame.scrollTo(x - frame.clientWidth / 2, y - frame.clientHeight / 2);
  }

  #placeOf({ clientX, clientY }) {
    const { left, top } = this.#svg.getBoundingClientRect();
    const [x, y] = this.view.place([clientX - left, clientY - top]);
    return [x, isLine(this.draft.site) ? 0 : y];
  }

  #down(event) {
    if (!event.isPrimary || event.button !== 0) return;
    const from = this.#placeOf(event);
    typedIn()?.blur();
    this.reach = (REACH[event.pointerType] ?? REACH.mouse) / this.view.scale;
    const [grip] = (this.step.grips?.() ?? [])
      .filter(({ place }) => distance(place, from) < this.reach)
      .sort((a, b) => distance(a.place, from) - distance(b.place, from));
    this.#press = { from, grip, moved: false };
    this.#svg.setPointerCapture(event.pointerId);
  }

  #move(event) {
    const [press, to] = [this.#press, this.#placeOf(event)];
    if (!press || !event.isPrimary) return;
    if (!press.moved && distance(press.from, to) * this.view.scale < STILL) return;
    if (press.grip) press.grip.move?.(to, !press.moved);
    else this.step.drag?.(press.from, to, false);
    press.moved = true;
    this.draw();
  }

  #up(event) {
    const press = this.#press;
    if (!press || !event.isPrimary) return;
    this.#press = null;
    if (!press.moved && press.grip?.tap) press.grip.tap();
    else if (!press.moved) this.step.tap?.(press.from);
    else if (!press.grip) this.step.drag?.(press.from, this.#placeOf(event), true);
  }
}

export const polygon = (kind, places, { pixel }) =>
  svg("polygon", { class: kind, points: places.map(pixel) });

export const path = (kind, places, { pixel }) =>
  svg("path", { class: kind, d: line(places.map(pixel)) });

/** A disc with perhaps a few letters in it, and a label under it. */
export function pin(kind, place, { pixel }, { radius = 8, inside = "", label = "" } = {}) {
  return svg(
    "g",
    { class: `pin ${kind}`, transform: `translate(${pixel(place)})` },
    svg("circle", { r: radius }),
    svg("text", { class: "inside" }, inside),
    svg("text", { class: "label", y: radius + 9 }, label),
  );
}

function drawn(site, view) {
  const { space } = site;
  const areas = [...listed(site, "zones"), ...listed(space, "rooms")].map((area) => {
    const outline = outlineOf(area);
    return {
      name: area.name ?? "",
      outline: outline.length > 1 ? outline : [],
      ...boxAround(outline),
    };
  });
  const onFloor = (key) => (space.kind === "rooms" ? [] : listed(space, key));
  const door = (each) => ["gap", "door"].map((kind) => path(kind, doorway(site, each), view));
  return [
    ...(space.kind === "rooms" ? [] : [polygon("bounds", corners(extent(site)), view)]),
    ...areas.map(({ outline }) => polygon("zone", outline, view)),
    ...onFloor("blocked").map((area) => polygon("blocked", outlineOf(area), view)),
    ...onFloor("walls").map((wall) => path("wall", wall.map(placeOf), view)),
    ...onFloor("doors").flatMap(door),
    ...onFloor("entrances").map((at) => entranceMark(view.pixel(placeOf(at)))),
    zoneNames({ zones: areas }, view),
    scaleBar({ ...view, indent: view.indent + 2 }, view.height - 5),
    ...listed(site, "motes").map(({ id, at }) =>
      pin("placed", placeOf(at), view, { label: id, radius: 6 }),
    ),
  ];
}
