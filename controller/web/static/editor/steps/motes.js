// Where the motes are. Those that the broker has carried are offered by name.

import { get } from "../../api.js";
import { byId, html } from "../../dom.js";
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
import { extent, isLine, placeOf, written } from "../shapes.js";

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
      .sort((a, b) => this.#isForeign(a) - this.#isForeign(b));
    const foreign = `A mote must report to this site, “${site.id}”. Change its settings, or the site's id below.`;
    const none = `None is waiting. Motes show here once they report to ${whereIs(this.page.info.broker)}.`;
    return [
      heading("Heard on the broker"),
      list(
        waiting.map((heard) => this.#offer(heard)),
        none,
      ),
      note(
        this.page.heard.problem ?? (waiting.some((each) => this.#isForeign(each)) ? foreign : ""),
      ),
      html(
        "div",
        {},
        ...(this.#inHand ? [button("Type its place instead", () => this.#type())] : []),
      ),
      heading("Placed"),
      list(
        this.#motes.map((mote, index) => this.#entry(mote, index)),
        "None yet.",
      ),
      html(
        "details",
        {},
        html("summary", {}, "A mote that is not on yet, and the site's id"),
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
    const idBefore = this.draft.site.id;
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
    this.#warnOfNewId(idBefore);
  }

  get #motes() {
    return listed(this.draft.site, "motes");
  }

  #choose(index) {
    this.#chosen = index === this.#chosen ? null : index;
  }

  /** Our motes carry the site's id, so the first of them gives the site its own. */
  #isForeign({ site: theirs }) {
    const { info, file } = this.page;
    const taken = info.files.some(({ site }, n) => site === theirs && n !== file.number);
    const settled = taken || this.#motes.some((mote) => !mote.topic);
    return Boolean(theirs) && theirs !== this.draft.site.id && settled;
  }

  #take(heard) {
    this.#inHand = heard;
    // On a phone the list may be a long way below the plan.
    if (heard) byId("sheet").scrollIntoView({ block: "nearest" });
  }

  #type() {
    const { low, high } = extent(this.draft.site);
    this.#chosen = this.#motes.length;
    this.tap(low.map((value, axis) => (value + high[axis]) / 2));
    byId("panel").querySelector(".details input").select();
  }

  #offer(heard) {
    const foreign = this.#isForeign(heard);
    const held = this.#inHand?.key === heard.key;
    const take = () => this.#take(held ? null : heard);
    const elsewhere = heard.site && heard.site !== this.draft.site.id;
    const about = [heard.firmware, elsewhere && `site “${heard.site}”`, this.#latest(heard)]
      .filter(Boolean)
      .join(" · ");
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
    this.#take({ name: id, entry: { id }, sensing: this.draft.site.sensing?.kind ?? "rssi" });
    box.value = "";
  }

  #setSiteId(id) {
    if (!ID.test(id)) return NOT_AN_ID;
    const before = this.draft.site.id;
    this.draft.change((site) => (site.id = id));
    this.#warnOfNewId(before);
  }

  #warnOfNewId(before) {
    const { isNew, site } = this.draft;
    const text = `As “${site.id}” it is a new site: its history stays under “${before}”.`;
    this.page.say(...(isNew || site.id === before ? [] : [["notice", text]]));
  }
}

export function isSame(site, mote, { site: heardSite, entry }) {
  if (!entry.topic) return !mote.topic && heardSite === site.id && entry.id === mote.id;
  return entry.topic === mote.topic && (entry.value ?? null) === (mote.value ?? null);
}

export const named = (name, about) =>
  html("span", { class: "named" }, html("b", {}, name), html("span", { class: "quiet" }, about));

/** A loopback address is the controller's way to the broker, and of no use in a mote's settings. */
function whereIs(broker) {
  const [, port] = broker.match(/\/(?:localhost|127\.0\.0\.1|\[::1\]):(\d+)/) ?? [];
  return port
    ? `port ${port} of the controller's machine, which must be open to them (see --mqtt)`
    : broker;
}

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
