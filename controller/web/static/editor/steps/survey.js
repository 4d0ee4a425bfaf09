// Measuring spot after spot. The motes are kept awake only while this page keeps asking for it.

import { get, send } from "../../api.js";
import { bar, html } from "../../dom.js";
import { duration, nameOf } from "../../format.js";
import { button, choice, field, heading, list, note, reading, removal, row } from "../controls.js";
import { listed } from "../draft.js";
import { pin } from "../plan.js";
import { placeOf, written } from "../shapes.js";

const IDLE_MS = 10 * 60 * 1000;
const THIS_PAGE = `${Math.random()}`;

export class SurveyStep {
  title = "Survey";
  heading = "The survey";
  needsSaving = true;
  #now = null;
  #spots = null;
  #tag = null;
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
    const tags = listed(this.draft.site, "objects").map(({ tag }) => tag);
    this.#tag = tags.includes(this.#tag) ? this.#tag : (tags[0] ?? null);
    this.#now = this.#spots = null;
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
    if (before?.measuring && !now.measuring) {
      navigator.vibrate?.(200);
      if (now.problem) this.page.say(["problem", now.problem]);
    }
  }

  hint() {
    if (!this.#awake && !this.#now?.measuring) return "Start the survey to wake the motes.";
    if (this.#now?.measuring) return "Leave the tag there, and step back from it.";
    if (this.#here) return "Is that where the tag lies? Then measure.";
    return this.#spots?.next
      ? "Put the tag down near the ring, and tap where it lies."
      : "Put the tag down, and tap where it lies.";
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
          choice(this.#tag, tags, (tag) => (this.#tag = tag)),
        ),
      html(
        "div",
        {},
        ...(this.#awake
          ? [heading("Who hears it"), list(this.#now.motes.map((mote) => this.#entry(mote)))]
          : advice()),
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

  #controls() {
    const { measuring, length } = this.#now;
    if (measuring) {
      const cancel = button("Cancel", () => this.#ask("DELETE", "/measuring"));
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
        ? note("A sleeping mote cannot be called. Wait for it, or it will seem deaf at this spot.")
        : "",
    ];
  }

  /** A stock gateway reports every few seconds, and one of ours may need as long to connect. */
  #isFresh({ age }) {
    return age !== null && age < Math.max(this.#now.length / 2, 3 * this.#now.step, 2);
  }

  #entry(mote) {
    const { site } = this.draft;
    const binary =
      (listed(site, "motes").find(({ id }) => id === mote.id)?.sensing?.kind ??
        site.sensing?.kind) === "binary";
    const strength =
      !this.#isFresh(mote) || !mote.value
        ? 0
        : binary
          ? 1
          : Math.min(Math.max((mote.value + 100) / 55, 0.04), 1);
    const what = this.#isFresh(mote) ? reading(mote.value, binary) : absence(mote);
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

  #ask(method, route, content) {
    this.#lastUsed = Date.now();
    return this.page.attempt(async () => {
      await send(method, `${this.route}${route}`, content);
      await this.poll();
    });
  }
}

function absence({ stock, state, due_in }) {
  if (state === "overdue") return "overdue";
  if (stock) return "says nothing of it";
  if (state === "never-seen") return "not seen yet";
  return due_in > 1 ? `asleep for ${duration(due_in)}` : "due now";
}

function advice() {
  const local = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
  const phone = local
    ? [
        "To do this on a phone, start the controller with ",
        html("code", {}, "--http 0.0.0.0:8000 --token-file FILE"),
        ".",
      ]
    : ["On a phone, open ", html("code", {}, location.href), "."];
  return [
    note(
      "Lay the tag at its usual height, tap that spot, and wait half a minute. The motes stay awake until you pause or leave.",
    ),
    note(...phone),
  ];
}
