// What is tracked: tags that the motes have heard lately, each with a name.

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
  reading,
  removal,
  row,
} from "../controls.js";
import { add, idFrom, listed, put, remove } from "../draft.js";
import { isSame, named } from "./motes.js";

const MOST_OFFERED = 12;
const RESTS = [
  ["", "Never: it keeps moving"],
  ["1min", "For a minute or so"],
  ["8min", "For several minutes"],
  ["1h", "For an hour or more"],
];

export class TagsStep {
  title = "Tags";
  heading = "What to track";
  /** The order in which tags were first offered. One that moved about could not be picked. */
  #order = [];
  #search = "";

  constructor(page) {
    this.page = page;
    this.draft = page.draft;
  }

  enter() {
    this.#order = [];
  }

  async poll() {
    this.page.heard = await get("/editor/heard");
  }

  missing() {
    return (
      !this.#objects.length &&
      this.#tellsTags &&
      "These motes report tags by name. Choose at least one to track."
    );
  }

  hint() {
    if (!this.#tellsTags && !this.#objects.length)
      return "No placed mote names a tag. If that is as it should be, just go on.";
    return "To find a tag, hold it against a mote and press Loudest first.";
  }

  panel() {
    const { site } = this.draft;
    const search = input(this.#search, () => "", {
      type: "search",
      "aria-label": "Search tags",
      placeholder: "Search",
    });
    search.oninput = ({ target }) => {
      this.#search = target.value;
      this.page.show();
    };
    const alone = this.#tellsTags
      ? "None yet."
      : "With none listed, every reading is about one and the same object.";
    const setRest = (rest) =>
      this.draft.change(({ motion }) => {
        put(motion, "rest", rest);
        if (!rest) delete motion.trip;
      });
    return [
      heading("Tracked"),
      list(
        this.#objects.map((object, index) => this.#entry(object, index)),
        alone,
      ),
      heading("Heard lately"),
      row(
        search,
        button("Loudest first", () => this.enter()),
      ),
      list(
        this.#offered().map((heard) => this.#offer(heard)),
        "No other tag.",
      ),
      html(
        "details",
        {},
        html("summary", {}, "A tag that is not here now"),
        field(
          "Its address or id",
          input("", (tag, box) => this.#trackTyped(tag, box), {
            maxlength: 128,
          }),
        ),
      ),
      field(
        "How long do they stand still, usually?",
        choice(site.motion?.rest ?? "", RESTS, setRest),
      ),
      note("A guess will do. The running site learns it."),
    ];
  }

  get #objects() {
    return listed(this.draft.site, "objects");
  }

  get #tellsTags() {
    const { site } = this.draft;
    const heardTelling = (mote) =>
      this.page.heard.motes.some((heard) => heard.tells_tags && isSame(site, mote, heard));
    return listed(site, "motes").some(
      (mote) => mote.tag || mote.topic?.includes("{tag}") || heardTelling(mote),
    );
  }

  #offered() {
    const tags = this.page.heard.tags.filter(
      ({ tag }) => !this.#objects.some((object) => sameTag(object.tag, tag)),
    );
    this.#order = [...new Set([...this.#order, ...tags.map(({ tag }) => tag)])];
    const wanted = this.#search.trim().toLowerCase();
    return tags
      .filter(({ tag, name }) => `${tag} ${name ?? ""}`.toLowerCase().includes(wanted))
      .sort((a, b) => this.#order.indexOf(a.tag) - this.#order.indexOf(b.tag))
      .slice(0, MOST_OFFERED);
  }

  #offer(heard) {
    const about = [heard.name && heard.tag, this.#latest(heard)].filter(Boolean).join(" · ");
    const track = button("Track", () => this.#track(heard), { "aria-label": `Track ${heard.tag}` });
    return html("li", { "data-key": heard.tag }, named(heard.name ?? heard.tag, about), track);
  }

  #latest({ value, mote, time }) {
    const where = this.page.heard.motes.find(({ key }) => key === mote);
    const age = this.page.heard.time - time;
    return `${reading(value)}${where ? ` at ${where.name}` : ""}${age > 10 ? `, ${duration(age)} ago` : ""}`;
  }

  #entry(object, index) {
    const heard = this.page.heard.tags.find(({ tag }) => sameTag(object.tag, tag));
    const attributes = {
      maxlength: 128,
      placeholder: "Name it",
      "aria-label": `Name of ${object.tag}`,
      class: "object-name",
    };
    return html(
      "li",
      { "data-key": object.tag },
      input(object.name, (name) => this.#rename(index, name), attributes),
      removal(object.name ?? object.id, () =>
        this.draft.change((site) => remove(site, "objects", index)),
      ),
      html(
        "p",
        { class: "details quiet" },
        `${object.id} · ${object.tag} · ${heard ? this.#latest(heard) : "not heard lately"}`,
      ),
    );
  }

  #trackTyped(tag, box) {
    if (this.#objects.some((object) => sameTag(object.tag, tag))) return "It is tracked already.";
    box.value = "";
    if (tag) this.#track({ tag });
  }

  #track({ tag, name }) {
    const id = idFrom(
      name ?? "",
      this.#objects.map((object) => object.id),
      "tag",
    );
    this.draft.change((site) => add(site, "objects", { id, tag, ...(name ? { name } : {}) }));
    this.page.say();
    [...document.querySelectorAll(".object-name")].at(-1).focus();
  }

  /** An id is in topics and in the history, so it follows the name only until it has been saved. */
  #rename(index, name) {
    const saved = listed(this.draft.asSaved, "objects").some(
      ({ id }) => id === this.#objects[index].id,
    );
    const taken = [
      ...this.#objects.toSpliced(index, 1),
      ...listed(this.draft.asSaved, "objects"),
    ].map(({ id }) => id);
    this.draft.change(({ objects }) => {
      put(objects[index], "name", name);
      if (!saved) objects[index].id = idFrom(name, taken, "tag");
    });
  }
}

const folded = (tag) =>
  tag.toLowerCase().replace(/^(\w\w[:-]){5}\w\w$/, (address) => address.replace(/[:-]/g, ""));

const sameTag = (a, b) => folded(a) === folded(b);
