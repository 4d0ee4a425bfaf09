// What the survey makes of the site, what a battery life costs, and the save that puts both in force.

import { get, send } from "../../api.js";
import { html } from "../../dom.js";
import { days } from "../../format.js";
import { button, checkbox, choice, field, heading, list, note, row } from "../controls.js";
import { listed } from "../draft.js";
import { path, pin } from "../plan.js";
import { placeOf } from "../shapes.js";
import { isSame, named } from "./motes.js";

const LIVES = [7, 14, 30, 60, 90, 180, 365].map((count) => [`${count}d`, `${count} days`]);
const AS_IT_IS = ["", "As in the file"];

const metres = (length) => `${length.toFixed(1)} m`;

export class FinishStep {
  title = "Finish";
  heading = "What to expect";
  needsSaving = true;
  /** Each is null while it is worked out, and has a `problem` if that failed. */
  #fit = null;
  #outlook = null;
  #wish = { useFit: true, board: "", life: "" };
  #live = false;
  #round = 0;
  /** The draft that they were worked out for. */
  #from = null;

  constructor(page) {
    this.page = page;
    this.draft = page.draft;
  }

  async enter() {
    const { site } = this.draft;
    [this.#fit, this.#outlook, this.#live] = [null, null, false];
    this.#from = JSON.stringify(site);
    const round = ++this.#round;
    const heard = await get("/editor/heard").catch(() => this.page.heard);
    if (round !== this.#round) return;
    const looks = listed(site, "motes").some((mote) =>
      heard.motes.some((each) => each.looks && isSame(site, mote, each)),
    );
    this.#wish = {
      useFit: true,
      board: site.battery || !this.#onBatteries ? "" : looks ? "esp32-scanning" : "esp32",
      life: site.policy || !this.#onBatteries ? "" : "30d",
    };
    const fit = await this.#ask("fit", { site });
    this.#fit = fit ?? this.#fit;
    if (fit) this.#lookAhead();
  }

  leave() {
    this.#round++;
  }

  /** Once someone else's edit has been taken in. */
  poll() {
    if (this.#from !== JSON.stringify(this.draft.site)) this.enter();
  }

  hint() {
    return this.#fit?.spots
      ? "Each line runs from a spot to where a fit without it puts the tag."
      : "";
  }

  panel() {
    const ready = this.#outlook?.data && !this.#live;
    return [
      html("div", {}, ...this.#aboutFit()),
      this.#onBatteries && this.#fit && html("div", {}, heading("Battery"), this.#batteryChoices()),
      html("div", { id: "outlook" }, ...this.#aboutOutlook()),
      this.#live
        ? html(
            "p",
            { id: "live" },
            "The site is live. ",
            html("a", { href: `./#site=${this.draft.site.id}` }, "Open the dashboard"),
          )
        : button("Save and go live", () => this.#save(), {
            class: "primary wide",
            ...(ready ? {} : { disabled: "" }),
          }),
    ];
  }

  marks(view) {
    return (this.#fit?.spots ?? []).flatMap(({ at, found }, n) => [
      path("miss", [at, found].map(placeOf), view),
      pin("found", placeOf(found), view, { radius: 3 }),
      pin("spot", placeOf(at), view, { radius: 9, inside: `${n + 1}` }),
    ]);
  }

  get #onBatteries() {
    return listed(this.draft.site, "motes").some((mote) => !mote.topic);
  }

  #aboutFit() {
    const fit = this.#fit;
    if (!fit) return [note("Fitting the survey…")];
    if (fit.problem)
      return [html("p", {}, fit.problem), note("You can go on without a fit, and survey later.")];
    const advised = [...new Set(fit.motes.map(({ advice }) => advice))]
      .filter(Boolean)
      .map((advice) => {
        const ids = fit.motes.filter((mote) => mote.advice === advice).map(({ id }) => id);
        return html("li", {}, named(ids.join(", "), advice));
      });
    const use = (useFit) => this.#lookAhead({ useFit });
    return [
      html(
        "div",
        { class: "figure wide" },
        html("h2", {}, "Error to expect"),
        html("strong", { id: "expected" }, metres(fit.error)),
      ),
      note(
        `The mean over ${fit.spots.length} spots, each left out of the fit that located it, with all motes awake.`,
      ),
      checkbox(
        `Use this fit. The site as it stands has ${metres(fit.error_before)} there.`,
        this.#wish.useFit,
        use,
      ),
      ...fit.notes.map((text) => note(text)),
      advised.length ? list(advised) : "",
    ];
  }

  #batteryChoices() {
    const { site } = this.draft;
    const boards = this.page.info.boards.map(({ id, label }) => [id, label]);
    const own = site.policy?.battery_life
      ? ["", `${site.policy.battery_life}, as in the file`]
      : AS_IT_IS;
    return row(
      field(
        "Board",
        choice(this.#wish.board, site.battery ? [AS_IT_IS, ...boards] : boards, (board) =>
          this.#lookAhead({ board }),
        ),
      ),
      field(
        "To last",
        choice(this.#wish.life, site.policy ? [own, ...LIVES] : LIVES, (life) =>
          this.#lookAhead({ life }),
        ),
      ),
    );
  }

  #aboutOutlook() {
    if (!this.#fit || !this.#onBatteries) return [];
    if (!this.#outlook) return [note("Simulating…")];
    const { problem, outlook, warnings } = this.#outlook;
    if (problem) return [html("p", { class: "problem" }, problem)];
    if (outlook.error === null) return [note("The site is too large for a quick simulation.")];
    const life =
      outlook.life_days && `the weakest battery lasts ${days(86400 * outlook.life_days)}`;
    const added = outlook.error - outlook.error_awake;
    const cost =
      added < 0.05 ? "sleeping adds hardly any error" : `sleeping adds ${metres(added)} of error`;
    return [
      html("p", {}, `In a short simulation, ${[life, cost].filter(Boolean).join(", and ")}.`),
      ...warnings.map((text) => html("p", { class: "problem" }, text)),
      note(
        "The simulation takes its model of the signal to be right, so the real cost may be larger.",
      ),
    ];
  }

  async #lookAhead(change = {}) {
    Object.assign(this.#wish, change);
    const site = (this.#wish.useFit && this.#fit?.data) || this.draft.site;
    if (!this.#fit) return;
    [this.#outlook, this.#live] = [null, false];
    this.page.show();
    const answer = await this.#ask("outlook", {
      site,
      board: this.#wish.board || null,
      life: this.#wish.life || null,
    });
    this.#outlook = answer ?? this.#outlook;
    this.page.show();
  }

  /** Null if the question has been overtaken by another. */
  async #ask(route, content) {
    const round = ++this.#round;
    const answer = await send("POST", `${this.page.file.route}/${route}`, content).catch(
      (error) => ({
        problem: this.page.file.describe(error).join(" "),
      }),
    );
    return round === this.#round ? answer : null;
  }

  async #save() {
    const { data } = this.#outlook;
    this.#from = JSON.stringify(data);
    this.draft.change(() => (this.draft.site = structuredClone(data)));
    this.#live = await this.page.save();
    this.page.show();
  }
}
