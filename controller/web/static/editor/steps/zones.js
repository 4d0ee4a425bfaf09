// Drawing zones, walls, doors, entrances and blocked areas.

import { byId, html } from "../../dom.js";
import { corners } from "../../map/projection.js";
import { button, choice, field, heading, input, list, note, removal, row } from "../controls.js";
import { add, put } from "../draft.js";
import * as drawn from "../drawn.js";
import { path, pin, polygon } from "../plan.js";
import * as shapes from "../shapes.js";

const { distance, isLine, written } = shapes;
const AREA = "Drag a rectangle, or tap corner after corner and then the first again.";
/** By their keys in the site file. `corners` is the fewest that make a shape. */
const TOOLS = {
  zones: { name: "Zone", hint: AREA, corners: 3 },
  walls: {
    name: "Wall",
    hint: "Drag a wall, or tap its points and then the last again.",
    corners: 2,
  },
  doors: { name: "Door", hint: "Tap a wall where it has a door." },
  entrances: { name: "Entrance", hint: "Tap just inside, where things come in and leave." },
  blocked: { name: "Blocked", hint: `Where nothing can be, such as shelves. ${AREA}`, corners: 3 },
};
const STAYS = [
  ["", "at once"],
  ...["5s", "15s", "30s", "1min", "5min"].map((stay) => [stay, `after ${stay}`]),
];
const SLIDER = { type: "range", min: 0, max: 1, step: 0.05, "aria-label": "From quick to steady" };

export class ZonesStep {
  title = "Zones";
  heading = "Zones and walls";
  #tool = "zones";
  /** The corners of what is being tapped out, and of what is being dragged out. */
  #points = [];
  #dragging = null;
  #chosen = null;

  constructor(page) {
    this.page = page;
    this.draft = page.draft;
  }

  leave() {
    this.#finish();
    this.#chosen = null;
  }

  hint() {
    const alongLine = isLine(this.draft.site) && this.#tool === "zones";
    return alongLine ? "Drag along the line." : TOOLS[this.#tool].hint;
  }

  panel() {
    const { site } = this.draft;
    const tool = (key) =>
      button(TOOLS[key].name, () => this.#take(key), { "aria-pressed": key === this.#tool });
    const entries = (key) =>
      drawn.drawnAs(site, key).map((item, index) => this.#entry(item, { key, index }));
    const steady = (value) => this.draft.change((site) => (site.steadiness = Number(value)));
    const floor = this.#tools.slice(1).flatMap(entries);
    const unfinished = row(
      button("Finish the shape", () => this.#finish()),
      button("Drop it", () => (this.#points = [])),
    );
    return [
      this.#tools.length > 1 && html("div", { class: "tools" }, ...this.#tools.map(tool)),
      html("div", {}, ...(this.#points.length ? [unfinished] : [])),
      heading("Zones"),
      list(entries("zones"), "None yet. Events tell when an object enters or leaves one."),
      html(
        "label",
        { class: "slider" },
        "Quick",
        input(site.steadiness ?? 0.5, steady, SLIDER),
        "Steady",
      ),
      note("Steadier zones change falsely less often, and follow a move later."),
      floor.length > 0 && html("div", {}, heading("Walls, doors and entrances"), list(floor)),
    ];
  }

  marks(view) {
    const chosen = this.#chosenCorners;
    return [
      (this.#chosen?.key === "walls" ? path : polygon)("sketch", chosen, view),
      (this.#dragging?.length === 4 ? polygon : path)(
        "sketch",
        this.#dragging ?? this.#points,
        view,
      ),
      ...[...chosen, ...this.#points].map((place) => pin("grip", place, view, { radius: 5 })),
    ];
  }

  grips() {
    return this.#chosenCorners.map((place, corner, all) => ({
      place,
      move: (to, first) => {
        const at = this.#snapped(to, all.toSpliced(corner, 1), this.#chosen);
        this.draft.change((site) => drawn.moveCorner(site, this.#chosen, all, corner, at), !first);
      },
    }));
  }

  tap(place) {
    const near = (point) => point && distance(point, place) < this.page.plan.reach;
    this.#chosen = null;
    if (this.#tool === "doors") this.#addDoor(place);
    else if (this.#tool === "entrances")
      this.draft.change((site) => drawn.addEntrance(site, place));
    else if (near(this.#points.at(-1))) this.#finish();
    else if (near(this.#points[0]) && this.#points.length > 2) {
      if (this.#tool === "walls") this.#points.push(this.#points[0]);
      this.#finish();
    } else if (!isLine(this.draft.site)) this.#points.push(this.#snapped(place, this.#points));
  }

  drag(from, to, done) {
    if (!TOOLS[this.#tool].corners || this.#points.length) return done && this.tap(to);
    const [{ site }, isWall] = [this.draft, this.#tool === "walls"];
    const start = this.#snapped(from);
    const end = this.#snapped(to, isWall ? [start] : []);
    this.#chosen = null;
    this.#dragging = done ? null : isWall ? [start, end] : corners(shapes.boxAround([start, end]));
    if (!done || distance(start, end) === 0) return;
    const area = shapes.rectangle(site, start, end);
    if (isWall) this.#add([written(site, start), written(site, end)]);
    else if (shapes.areaOf(shapes.outlineOf(area)) > 0) this.#add(area);
  }

  abandon() {
    this.#dragging = null;
  }

  get #tools() {
    const { site } = this.draft;
    if (site.space.kind === "rooms") return ["zones"];
    return site.space.kind === "grid" && !isLine(site)
      ? Object.keys(TOOLS)
      : ["zones", "entrances"];
  }

  get #chosenCorners() {
    return this.#chosen ? drawn.cornersOf(this.draft.site, this.#chosen) : [];
  }

  #snapped(place, own, held) {
    return drawn.snapped(this.draft.site, place, this.page.plan.reach, own, held);
  }

  #take(tool) {
    this.leave();
    this.#tool = tool;
    this.page.say();
  }

  #entry(item, thing) {
    const { key, index } = thing;
    const chosen = this.#chosen?.key === key && this.#chosen.index === index;
    const name = item.name ?? `${TOOLS[key].name} ${index + 1}`;
    const choose = () => ([this.#chosen, this.#points] = [chosen ? null : thing, []]);
    const forget = () => {
      this.#chosen = null;
      this.draft.change((site) => drawn.erase(site, thing));
    };
    return html(
      "li",
      { "data-key": `${key} ${index}` },
      button(html("b", {}, name), choose, { class: "plain", "aria-expanded": chosen }),
      removal(name, forget),
      chosen && key === "zones" ? this.#details(item, index) : "",
    );
  }

  #details(zone, index) {
    const set = (key, value) => this.draft.change((site) => put(site.zones[index], key, value));
    const rename = (name) => (name ? set("name", name) : "A zone needs a name.");
    const stay = choice(zone.stay ?? "", STAYS, (value) => set("stay", value));
    return html(
      "div",
      { class: "details row" },
      field("Zone's name", input(zone.name, rename, { id: "zone-name", maxlength: 100 })),
      field("Counts as entered", stay),
    );
  }

  #finish() {
    const points = this.#points.map((place) => written(this.draft.site, place));
    this.#points = [];
    if (points.length < (TOOLS[this.#tool].corners ?? 1)) return;
    this.#add(this.#tool === "walls" ? points : { outline: points });
  }

  #add(item) {
    const key = this.#tool;
    if (key !== "zones") return this.draft.change((site) => add(site.space, key, item));
    this.draft.change((site) => (this.#chosen = { key, index: drawn.addZone(site, item) }));
    byId("zone-name")?.select();
  }

  #addDoor(place) {
    const at = shapes.nearestWall(this.draft.site, place)?.foot;
    if (at && distance(at, place) < 2 * this.page.plan.reach) {
      this.draft.change((site) => drawn.addDoor(site, at));
    } else {
      this.page.say(["problem", "A door is a gap in a wall. Draw the wall first, and tap on it."]);
    }
  }
}
