// Leads from step to step, shows the one that is open, and says what went wrong.
//
// A step has a `title`, a `heading`, `hint()` and `panel()`, and what plan.js asks for. It may also
// have `enter()`, `leave()`, `poll()` for each second, `needsSaving` if it works on the running site,
// and `missing()`: what must be done before going on.

import { explain } from "../api.js";
import { byId, html, write } from "../dom.js";
import { askForToken } from "../panels/sign-in.js";
import { button, typedIn } from "./controls.js";
import { Plan } from "./plan.js";
import { renew } from "./renew.js";
import { FinishStep } from "./steps/finish.js";
import { FloorStep } from "./steps/floor.js";
import { MotesStep } from "./steps/motes.js";
import { SurveyStep } from "./steps/survey.js";
import { TagsStep } from "./steps/tags.js";
import { ZonesStep } from "./steps/zones.js";

export class Page {
  #messages = [];

  constructor(info, file) {
    this.info = info;
    this.file = file;
    this.draft = file.draft;
    this.draft.onChange = () => this.show();
    this.plan = new Plan(this.draft, () => this.show());
    /** The motes and tags that the broker has carried lately. */
    this.heard = { motes: [], tags: [] };
    const kinds = [FloorStep, MotesStep, ZonesStep, TagsStep, SurveyStep, FinishStep];
    this.steps = kinds.map((Step) => new Step(this));
    this.step = null;
  }

  show() {
    const { draft, file, step, steps } = this;
    const index = steps.indexOf(step);
    const tab = (each, n) =>
      button(each.title, () => this.go(n), each === step ? { "aria-current": "step" } : {});
    renew(byId("steps"), steps.map(tab));
    write(byId("step-title"), step.heading);
    write(byId("hint"), step.hint());
    write(
      byId("site-name"),
      draft.site.display?.name ?? (draft.isNew ? "A new site" : draft.site.id),
    );
    write(byId("saving"), file.state);
    renew(byId("panel"), [
      html("div", { "data-key": step.title }, ...step.panel().filter(Boolean)),
    ]);
    renew(
      byId("problems"),
      this.#messages.map(([kind, text]) => html("li", { class: kind }, text)),
    );
    byId("undo").hidden = !draft.canUndo || Boolean(step.needsSaving);
    byId("save").hidden = !draft.changed || (draft.isNew && !draft.site.motes);
    byId("dashboard").hidden = draft.isNew;
    byId("dashboard").href = `./#site=${file.servedAs}`;
    byId("previous").hidden = index === 0;
    byId("next").hidden = index === steps.length - 1;
    const onward = steps[index + 1]?.needsSaving && draft.changed ? "Save and go on" : "Next";
    write(byId("next"), file.isSaving ? "Saving…" : onward);
    this.plan.draw();
  }

  /** Each message is a kind, `problem` or `notice`, and a text. They replace the earlier ones. */
  say(...messages) {
    this.#messages = messages;
    this.show();
    if (messages.length) byId("problems").scrollIntoView({ block: "nearest" });
  }

  /** Runs something that the user asked for, and says why if it fails. */
  async attempt(work) {
    this.#messages = [];
    try {
      await work();
      return true;
    } catch (error) {
      if (error.status === 401) return askForToken().then(() => this.attempt(work));
      if (!error.status) console.error(error);
      this.say(...this.file.describe(error).map((text) => ["problem", text]));
      return false;
    } finally {
      this.show();
    }
  }

  async save() {
    if (this.#stopsAt(this.steps.findIndex((step) => step.needsSaving))) return false;
    return this.attempt(async () =>
      this.say(...(await this.file.save()).map((text) => ["notice", text])),
    );
  }

  async go(index) {
    const step = this.steps[index];
    if (step === this.step || this.#stopsAt(index)) return;
    this.#messages = [];
    if (step.needsSaving && this.draft.changed && !(await this.save())) return;
    this.#open(step);
  }

  async poll() {
    try {
      await this.step.poll?.();
      await this.file.follow(() => !typedIn() && !this.plan.isPressed);
      showBanner("");
    } catch (error) {
      if (error.status === 401) await askForToken();
      else if (error.status === 422) this.#messages = [["problem", explain(error)]];
      else showBanner(`${explain(error)} Trying again…`);
    }
    this.show();
  }

  /** Goes to the first step before `index` that is not done, if there is one, and says why. */
  #stopsAt(index) {
    const refused = byId("panel").querySelector("input:invalid");
    if (refused) {
      const label = refused.labels[0]?.textContent ?? refused.ariaLabel;
      this.say(["problem", `${label}: ${refused.validationMessage}`]);
      refused.focus();
      return true;
    }
    const step = this.steps.slice(0, index).find((each) => each.missing?.());
    if (!step) return false;
    this.#open(step);
    this.say(["problem", step.missing()]);
    return true;
  }

  #open(step) {
    if (step === this.step) return;
    this.step?.leave?.();
    this.step = this.plan.step = step;
    document.body.dataset.step = step.title.toLowerCase();
    history.replaceState(null, "", `#${step.title.toLowerCase()}`);
    step.enter?.();
    this.show();
    scrollTo(0, 0);
    this.poll();
  }
}

export function showBanner(text) {
  write(byId("cut-off"), text);
  byId("cut-off").hidden = !text;
}
