// Where the motes are. Those that the broker has carried are offered by name.

import { get } from "../../api.js";
import { html } from "../../dom.js";
import { duration } from "../../format.js";
import {
  button,
  choice,
  field,
  heading,
  input,
  list,
  note,
  numberInput,
  reading,
  removal,
  row,
} from "../controls.js";
import { add, ID, idFrom, listed, NOT_AN_ID, remove } from "../draft.js";
import { pin } from "../plan.js";
import { isLine, placeOf, written } from "../shapes.js";

const FIRST_SENSING = {
  rssi: { kind: "rssi", noise: 6 },
  binary: { kind: "binary", range: 4, miss: 0.1, false_alarm: 0.01 },
};
const KINDS = [
  ["rssi", "Signal strength"],
  ["binary", "Motion or presence"],
];

export class MotesStep {
  title = "Motes";
  heading = "The motes";
  /** What the next tap places: a heard mote, or the like of one. */
  #inHand = null;
  #chosen = null;

  constructor(page) {
    this.page = page;
    this.draft = page.draft;
  }

  async poll() {
    this.page.heard = await get("/editor/heard");
  }

  leave() {
    this.#inHand = this.#chosen = null;
  }

  missing() {
    return !this.#motes.length && "Place at least one mote first.";
  }

  hint() {
    if (this.#inHand) return `Tap where ${this.#inHand.name} is mounted.`;
    return this.#motes.length
      ? "Drag a mote to move it, or tap it for more."
      : "Choose a mote to place.";
  }

  panel() {
    const { site } = this.draft;
    const waiting = this.page.heard.motes
      .filter((heard) => !this.#motes.some((mote) => isSame(site, mote, heard)))
      .sort((a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }));
    const none = `None is waiting. Motes show here once they report to ${this.page.info.broker}.`;
    return [
      heading("Heard on the broker"),
      list(
        waiting.map((heard) => this.#offer(heard)),
        none,
      ),
      note(this.page.heard.problem ?? ""),
      heading("Placed"),
      list(
        this.#motes.map((mote, index) => this.#entry(mote, index)),
        "None yet.",
      ),
      html(
        "details",
        {},
        html("summary", {}, "A mote that is not on yet"),
        row(
          field(
            "Its id",
            input("", (id, box) => this.#takeUnheard(id, box), { maxlength: 24 }),
          ),
          field(
            "This site's id",
            input(site.id, (id) => this.#setSiteId(id), { maxlength: 24 }),
          ),
        ),
        note("A mote with Motewatch's firmware must have both ids in its settings."),
      ),
    ];
  }

  marks(view) {
    const mote = this.#motes[this.#chosen];
    return mote ? [pin("chosen", placeOf(mote.at), view, { radius: 11 })] : [];
  }

  grips() {
    if (this.#inHand) return [];
    return this.#motes.map((mote, index) => ({
      place: placeOf(mote.at),
      tap: () => this.#choose(index),
      move: (to, first) => this.draft.change((site) => moveMote(site, index, to), !first),
    }));
  }

  tap(place) {
    const heard = this.#inHand;
    if (!heard) return this.#choose(null);
    this.#inHand = null;
    this.draft.change((site) => {
      site.id = heard.site ?? site.id;
      const { id, ...keys } = heard.entry;
      const taken = this.#motes.map((mote) => mote.id);
      const mote = {
        id: taken.includes(id) ? idFrom(id, taken, "mote") : id,
        at: written(site, place),
        ...keys,
      };
      add(site, "motes", mote);
      setKind(site, mote, heard.sensing);
    });
    this.page.say();
  }

  get #motes() {
    return listed(this.draft.site, "motes");
  }

  #choose(index) {
    this.#chosen = index === this.#chosen ? null : index;
  }

  #offer(heard) {
    const { site } = this.draft;
    // Our motes carry the site's id, so the first of them gives a new site its own.
    const adoptable = this.draft.isNew && this.#motes.every((mote) => mote.topic);
    const foreign = heard.site && heard.site !== site.id && !adoptable;
    const held = this.#inHand?.key === heard.key;
    const take = () => {
      this.#inHand = held ? null : heard;
    };
    const about = foreign
      ? `reports to the site “${heard.site}”`
      : `${heard.firmware} · ${this.#latest(heard)}`;
    const attributes = {
      "aria-label": `Place ${heard.name}`,
      "aria-pressed": held,
      ...(foreign ? { disabled: "" } : {}),
    };
    return html(
      "li",
      { "data-key": heard.key },
      named(heard.name, about),
      button("Place", take, attributes),
    );
  }

  #entry(mote, index) {
    const heard = this.page.heard.motes.find((each) => isSame(this.draft.site, mote, each));
    const chosen = index === this.#chosen;
    const forget = () => {
      this.#chosen = null;
      this.draft.change((site) => remove(site, "motes", index));
    };
    const label = named(mote.id, heard ? this.#latest(heard) : "not heard yet");
    return html(
      "li",
      { "data-key": mote.id },
      button(label, () => this.#choose(index), { class: "plain", "aria-expanded": chosen }),
      removal(mote.id, forget),
      chosen ? this.#details(mote, index) : "",
    );
  }

  #details(mote, index) {
    const { site } = this.draft;
    const at = [mote.at].flat();
    const coordinate = (label, axis) => {
      const set = (value) =>
        this.draft.change((site) => {
          site.motes[index].at = Object.assign([...at], { [axis]: value }).filter(
            (each) => each !== null,
          );
        });
      return field(label, numberInput(at[axis], set, { optional: axis === 2 }));
    };
    const axes = isLine(site) ? ["x, m"] : ["x, m", "y, m", "Height, m"];
    const kind = mote.sensing?.kind ?? site.sensing?.kind;
    const setSensing = (value) =>
      this.draft.change((site) => setKind(site, site.motes[index], value));
    return html(
      "div",
      { class: "details" },
      row(...axes.map(coordinate)),
      field("Senses", choice(kind, KINDS, setSensing)),
    );
  }

  #latest({ value, time, sensing }) {
    if (time === null) return "not heard yet";
    const age = this.page.heard.time - time;
    return `${reading(value, sensing === "binary")}${age > 5 ? `, ${duration(age)} ago` : ""}`;
  }

  #takeUnheard(id, box) {
    if (!id) return "";
    if (!ID.test(id)) return NOT_AN_ID;
    if (this.#motes.some((mote) => mote.id === id)) return "A mote with this id has been placed.";
    this.#inHand = { name: id, entry: { id }, sensing: this.draft.site.sensing?.kind ?? "rssi" };
    box.value = "";
  }

  #setSiteId(id) {
    if (!ID.test(id)) return NOT_AN_ID;
    this.draft.change((site) => (site.id = id));
    if (!this.draft.isNew)
      this.page.say([
        "notice",
        "With another id it is a new site: its history stays under the old one.",
      ]);
  }
}

export function isSame(site, mote, { site: heardSite, entry }) {
  if (!entry.topic) return !mote.topic && heardSite === site.id && entry.id === mote.id;
  return entry.topic === mote.topic && (entry.value ?? null) === (mote.value ?? null);
}

export const named = (name, about) =>
  html("span", { class: "named" }, html("b", {}, name), html("span", { class: "quiet" }, about));

function moveMote(site, index, place) {
  const mote = site.motes[index];
  mote.at = [...written(site, place), ...[mote.at].flat().slice(2)];
}

function setKind(site, mote, kind) {
  if (kind === site.sensing?.kind) delete mote.sensing;
  else mote.sensing = { ...(FIRST_SENSING[kind] ?? { kind }) };
  // Without a range, a binary mote watches the room that it is in.
  if (site.space.kind === "rooms") delete mote.sensing?.range;
}
