// The latest stays in zones. Events keep the list live, and the stored visits fill in the rest.

import { download, explain, get } from "../api.js";
import { byId, html, write } from "../dom.js";
import { duration, moment, nameOf, seconds } from "../format.js";

const MOST_SHOWN = 6;
// An event comes a moment before its row is stored.
const STORING_MS = 1000;

const keyOf = ({ object, entered }) => `${object} ${entered}`;

export class VisitList {
  #visits = [];
  #now = 0;
  #closed = false;
  #soon = null;

  constructor(layout) {
    this.path = `/sites/${layout.id}/visits`;
    this.names = new Map(layout.objects.map((object) => [object.id, nameOf(object)]));
    this.wanted = layout.zones.length > 0;
    byId("stays").hidden = !this.wanted;
    byId("visitor").hidden = this.names.size === 0;
    byId("visits-csv").onclick = () => this.#attempt(() => download(this.path, { format: "csv" }));
    this.#draw();
  }

  /** Now, and again for what was on its way to the database. */
  refresh() {
    if (!this.wanted) return;
    this.#attempt(() => this.#load());
    this.#refreshSoon();
  }

  hear({ kind, object, zone, time }) {
    if (kind === "enter") return this.#merge([{ object, zone, entered: time, left: null }]);
    const open = this.#visits.find((visit) => visit.object === object && visit.left === null);
    if (open) this.#merge([{ ...open, left: time }]);
    else this.#refreshSoon();
  }

  show({ time }) {
    this.#now = seconds(time);
    this.#visits.forEach((visit, index) => {
      write(byId("visits").children[index].lastChild, this.#length(visit));
    });
  }

  close() {
    this.#closed = true;
    clearTimeout(this.#soon);
  }

  #refreshSoon() {
    this.#soon ??= setTimeout(() => {
      this.#soon = null;
      this.#attempt(() => this.#load());
    }, STORING_MS);
  }

  async #attempt(action) {
    const problem = await action().then(() => "", explain);
    if (!this.#closed) write(byId("visits-problem"), problem);
  }

  async #load() {
    const { items } = await get(this.path, { order: "newest", limit: MOST_SHOWN });
    if (!this.#closed) this.#merge(items);
  }

  #merge(news) {
    const known = new Map(this.#visits.map((visit) => [keyOf(visit), visit]));
    for (const visit of news) {
      known.set(keyOf(visit), { ...visit, left: visit.left ?? known.get(keyOf(visit))?.left ?? null });
    }
    const order = (visit) => `${visit.entered} ${visit.object}`;
    const latestFirst = [...known.values()].sort((a, b) => (order(a) < order(b) ? 1 : -1));
    this.#visits = latestFirst.slice(0, MOST_SHOWN);
    this.#draw();
  }

  #draw() {
    byId("visits").replaceChildren(...this.#visits.map((visit) => this.#row(visit)));
    byId("visits").parentElement.hidden = byId("visits-csv").hidden = this.#visits.length === 0;
    byId("no-visits").hidden = this.#visits.length > 0;
  }

  #row(visit) {
    const { object, zone, entered, left } = visit;
    const who = html("th", { scope: "row" }, this.names.get(object) ?? object);
    return html(
      "tr",
      { "data-open": left === null },
      ...(this.names.size ? [who] : []),
      html("td", { class: "where" }, zone),
      html("td", {}, html("time", { datetime: entered }, moment(seconds(entered)))),
      html("td", {}, this.#length(visit)),
    );
  }

  #length({ entered, left }) {
    if (left) return duration(seconds(left) - seconds(entered));
    return this.#now ? `${duration(this.#now - seconds(entered))} so far` : "ongoing";
  }
}
