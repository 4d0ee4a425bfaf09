// Measuring spot after spot. The motes are kept awake only while this page keeps asking for it.

import { get, send } from "../../api.js";
import { bar, html } from "../../dom.js";
import { duration, nameOf } from "../../format.js";
import { button, choice, field, heading, list, note, reading, removal, row } from "../controls.js";
import { listed } from "../draft.js";
import { pin } from "../plan.js";
import { placeOf, written } from "../shapes.js";

const IDLE_MS = 10 * 60 * 1000;
const LOST = "That spot was not kept: the controller restarted, or another page cancelled it.";
const THIS_PAGE = `${Math.random()}`;
const WITH_A_TAG = {
  how: "Lay the tag at its usual height, tap that spot, and wait half a minute.",
  go: "Put the tag down near the ring, and tap where it lies.",
  check: "Is that where the tag lies? Then measure.",
  wait: "Leave the tag there, and step back from it.",
  list: "Who hears it",
};
/** Motion sensors see no tag. */
const ON_FOOT = {
  how: "Go to a spot alone, tap it, and move about on it for half a minute.",
  go: "Go near the ring, and tap where you stand.",
  check: "Is that where you stand? Measure once the sensors that you passed are quiet.",
  wait: "Stay there, and keep moving a little.",
  list: "Who detects you",
};

export class SurveyStep {
  title = "Survey";
  heading = "The survey";
  needsSaving = true;
  #now = null;
  #spots = null;
  #chosenTag = null;
  /** What the controller last said while it measured a spot, until that is over. */
  #underWay = null;
  #cancelled = false;
  /** Where the user says that the tag lies. */
  #here = null;
  #awake = false;
  #lastUsed = 0;

  constructor(page) {
    this.page = page;
    this.draft = page.draft;
    this.route = `${page.file.route}/survey`;
  }

  enter() {
    this.#now = this.#spots = this.#underWay = null;
  }

  leave() {
    this.#here = null;
    if (this.#awake) this.#keepAwake(false).catch(console.warn);
  }

  async poll() {
    if (this.#awake) await this.#keepAwake(Date.now() - this.#lastUsed < IDLE_MS);
    const [before, now] = [this.#now, await get(this.route, { tag: this.#tag })];
    if (!this.#spots || now.kept !== before?.kept) this.#spots = await get(`${this.route}/spots`);
    this.#now = now;
    const ended = !now.measuring && this.#underWay;
    this.#underWay = now.measuring && now;
    if (!ended || this.#cancelled) return;
    navigator.vibrate?.(200);
    if (now.problem || now.kept === ended.kept) this.page.say(["problem", now.problem ?? LOST]);
  }

  hint() {
    const words = this.#words;
    if (this.#now?.measuring) return words.wait;
    if (!this.#awake)
      return this.#wakes ? "Start the survey to wake the motes." : "Start the survey.";
    return this.#here ? words.check : words.go;
  }

  panel() {
    if (!this.#now || !this.#spots) return [note("Asking the controller…")];
    const { spots, wanted, file } = this.#spots;
    const objects = listed(this.draft.site, "objects");
    const tags = objects.map((object) => [object.tag, nameOf(object)]);
    const done =
      spots.length >= wanted
        ? `${spots.length} spots: enough`
        : `${spots.length} of about ${wanted} spots`;
    return [
      html("div", { id: "measure" }, ...this.#controls()),
      html("p", { id: "spot-count" }, done),
      bar(Math.min(spots.length / wanted, 1)),
      tags.length > 1 &&
        field(
          "With the tag of",
          choice(this.#tag, tags, (tag) => (this.#chosenTag = tag)),
        ),
      html(
        "div",
        {},
        ...(this.#awake
          ? [heading(this.#words.list), list(this.#now.motes.map((mote) => this.#entry(mote)))]
          : advice(this.#words.how, this.#wakes)),
      ),
      spots.length > 0 &&
        html(
          "details",
          {},
          html("summary", {}, "The spots"),
          list(spots.map((spot, n) => this.#spotEntry(spot, n))),
          note(`They are kept in ${file}.`),
        ),
    ];
  }

  marks(view) {
    const { site } = this.draft;
    const [spots, measuring] = [this.#spots?.spots ?? [], this.#now?.measuring];
    const hearing = listed(site, "motes").filter(({ id }) =>
      this.#now?.motes.some((m) => m.id === id && this.#isFresh(m) && m.value),
    );
    const tag = measuring?.at ?? this.#here;
    return [
      ...hearing.map(({ at }) => pin("hearing", placeOf(at), view, { radius: 6 })),
      ...spots.map(({ at }, n) =>
        pin("spot", placeOf(at), view, { radius: 9, inside: `${n + 1}` }),
      ),
      ...(this.#spots?.next && !measuring
        ? [pin("suggested", placeOf(this.#spots.next), view, { radius: 14 })]
        : []),
      ...(tag ? [pin(measuring ? "tag measuring" : "tag", placeOf(tag), view)] : []),
    ];
  }

  tap(place) {
    if (!this.#now || this.#now.measuring) return;
    this.#here = place;
    this.#start();
  }

  get #tag() {
    const tags = listed(this.draft.site, "objects").map(({ tag }) => tag);
    return tags.includes(this.#chosenTag) ? this.#chosenTag : (tags[0] ?? null);
  }

  get #wakes() {
    return listed(this.draft.site, "motes").some((mote) => !mote.topic);
  }

  get #words() {
    const onFoot = listed(this.draft.site, "motes").every(({ id }) => this.#isBinary(id));
    return onFoot ? ON_FOOT : WITH_A_TAG;
  }

  #isBinary(id) {
    const { motes, sensing } = this.draft.site;
    return (motes.find((mote) => mote.id === id)?.sensing?.kind ?? sensing?.kind) === "binary";
  }

  #controls() {
    const { measuring, length } = this.#now;
    if (measuring) {
      const cancel = button("Cancel", () => this.#cancel());
      return [
        row(html("strong", {}, `Measuring: ${Math.ceil(measuring.left)} s`), cancel),
        bar(1 - measuring.left / length),
      ];
    }
    if (!this.#awake)
      return [button("Start the survey", () => this.#start(), { class: "primary" })];
    const missing = this.#now.motes.filter((mote) => !mote.stock && !this.#isFresh(mote));
    const measure = () => {
      const spot = { at: written(this.draft.site, this.#here), tag: this.#tag };
      // Shown at once, or the button would invite a second press while the request is on its way.
      [this.#here, this.#now.measuring] = [null, { at: spot.at, left: length }];
      [this.#underWay, this.#cancelled] = [null, false];
      this.#ask("POST", "/spots", spot);
    };
    const label = missing.length
      ? `Measure without ${missing.length === 1 ? missing[0].id : `${missing.length} motes`}`
      : "Measure here";
    return [
      row(
        button(label, measure, {
          class: missing.length ? "" : "primary",
          ...(this.#here ? {} : { disabled: "" }),
        }),
        button("Pause", () => this.leave()),
      ),
      missing.length
        ? note(
            "A sleeping mote cannot be called. Wait for it or restart it, or it will seem deaf at this spot.",
          )
        : "",
    ];
  }

  /** A stock gateway reports every few seconds, and one of ours may need as long to connect. */
  #isFresh({ age }) {
    return age !== null && age < Math.max(this.#now.length / 2, 3 * this.#now.step, 2);
  }

  #entry(mote) {
    const binary = this.#isBinary(mote.id);
    const strength =
      !this.#isFresh(mote) || !mote.value
        ? 0
        : binary
          ? 1
          : Math.min(Math.max((mote.value + 100) / 55, 0.04), 1);
    const what = this.#isFresh(mote) ? reading(mote.value, binary) : absence(mote, binary);
    return html(
      "li",
      { "data-key": mote.id, class: "hears" },
      html("b", {}, mote.id),
      bar(strength),
      html("span", { class: "quiet" }, what),
    );
  }

  #spotEntry({ time, heard }, n) {
    const count = Object.values(heard).filter(Boolean).length;
    const text = html("span", { class: "named" }, `Spot ${n + 1}, heard by ${count}`);
    return html(
      "li",
      { "data-key": time },
      text,
      removal(`spot ${n + 1}`, () => this.#ask("DELETE", `/spots/${time}`)),
    );
  }

  #start() {
    this.#lastUsed = Date.now();
    return this.page.attempt(() => this.#keepAwake(true));
  }

  #keepAwake(awake) {
    this.#awake = awake;
    // With keepalive, it is sent even as the page closes.
    return send("PUT", `${this.route}/awake`, { page: THIS_PAGE, awake }, { keepalive: true });
  }

  #cancel() {
    this.#cancelled = true;
    return this.#ask("DELETE", "/measuring");
  }

  #ask(method, route, content) {
    this.#lastUsed = Date.now();
    return this.page.attempt(async () => {
      await send(method, `${this.route}${route}`, content);
      await this.poll();
    });
  }
}

function absence({ stock, state, due_in }, binary) {
  if (state === "overdue") return "overdue";
  if (stock) return binary ? "silent so far" : "says nothing of it";
  if (state === "never-seen") return "not seen yet";
  return due_in > 1 ? `asleep for ${duration(due_in)}` : "due now";
}

function advice(how, wakes) {
  const local = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
  const phone = local
    ? [
        "To do this on a phone, start the controller with ",
        html("code", {}, "--http 0.0.0.0:8000 --token-file FILE"),
        ".",
      ]
    : ["On a phone, open ", html("code", {}, location.href), "."];
  return [
    note(how, wakes ? " The motes stay awake until you pause or leave." : ""),
    note(...phone),
  ];
}
