// A site file on the controller: opening it, saving the draft to it, and wording its refusals.

import { explain, get, Refusal, request, send } from "../api.js";
import { Draft, newSite } from "./draft.js";

const ITEMS = {
  motes: "Mote",
  objects: "Object",
  zones: "Zone",
  walls: "Wall",
  doors: "Door",
  entrances: "Entrance",
  blocked: "Blocked area",
};

export class SiteFile {
  #saving = null;
  #stamp;

  constructor(number, { name, site, stamp }, draft) {
    this.number = number;
    this.route = `/editor/files/${number}`;
    this.name = name;
    this.servedAs = site;
    this.#stamp = stamp;
    this.draft = draft;
  }

  static async open(number, about) {
    const { site, version } = await get(`/editor/files/${number}`);
    const file = new SiteFile(number, about, new Draft(site ?? newSite(), version));
    await file.#loadPicture();
    return file;
  }

  get isSaving() {
    return this.#saving !== null;
  }

  get state() {
    if (this.#saving) return "Saving…";
    return this.draft.isNew ? "" : this.draft.changed ? "Not saved" : `Saved in ${this.name}`;
  }

  /** Returns what there is to say about the saved site. A second click waits for the first. */
  save() {
    this.#saving ??= this.#save().finally(() => (this.#saving = null));
    this.draft.onChange();
    return this.#saving;
  }

  /** Takes in what was saved elsewhere, as on a laptop beside this phone, while `idle()` holds. */
  async follow(idle) {
    const { draft } = this;
    const [known, free] = [this.#stamp, () => idle() && !draft.changed && !this.#saving];
    const { site: servedAs, stamp } = (await get("/editor")).files[this.number];
    if (known !== this.#stamp || !stamp || stamp === known || !free()) return;
    this.#stamp = stamp;
    const before = draft.version;
    const { site, version } = await get(this.route);
    if (!site || version === before || draft.version !== before || !free()) return;
    this.servedAs = servedAs;
    draft.rebase(site, version);
    await this.#loadPicture();
  }

  /** A sentence for each fault, which names a drawn thing as the page does. */
  describe(error) {
    if (!error.problems?.length) return [explain(error)];
    return error.problems.map(([key, text]) => `${this.#named(key)}: ${text}`);
  }

  get #hasOtherPicture() {
    const [now, saved] = [this.draft.site, this.draft.asSaved].map((site) => site.display?.image);
    return now?.file !== saved?.file;
  }

  async #save() {
    const { draft } = this;
    if (draft.picture && this.#hasOtherPicture) {
      const { file } = await send("POST", `${this.route}/image`, draft.picture.blob);
      draft.site.display.image.file = file;
    }
    const site = structuredClone(draft.site);
    try {
      const { version, stamp, notes } = await send("PUT", this.route, {
        site,
        version: draft.version,
      });
      [this.servedAs, this.#stamp] = [site.id, stamp];
      draft.saved(site, version);
      return notes;
    } catch (error) {
      throw error.status === 409 ? await this.#catchUp() : error;
    }
  }

  async #catchUp() {
    const { site, version } = await get(this.route);
    const changed = `${this.name} was changed by someone else meanwhile, so nothing was saved.`;
    // If the file is gone, all of the draft is this page's work.
    if (!site) this.draft.saved({}, version);
    const clash = site ? this.draft.rebase(site, version) : [];
    if (!this.#hasOtherPicture) await this.#loadPicture();
    const lost = clash.length
      ? `, but for yours to ${clash.join(" and ")}, which they changed too`
      : "";
    return new Refusal(
      409,
      `${changed} This page now has their changes and yours${lost}. Check, and save again.`,
    );
  }

  async #loadPicture() {
    this.draft.picture = null;
    if (!this.draft.site.display?.image || !this.servedAs) return;
    try {
      const blob = await (await request(`/sites/${this.servedAs}/image`)).blob();
      this.draft.picture = { blob, bitmap: await createImageBitmap(blob) };
    } catch (error) {
      console.warn(error);
    }
  }

  #named(key) {
    const at = key.findIndex((part, n) => part in ITEMS && Number.isInteger(key[n + 1]));
    if (at < 0) return key.join(".") || this.name;
    const item = key.slice(0, at + 2).reduce((data, part) => data?.[part], this.draft.site);
    const name = item?.name ?? item?.id;
    return [
      `${ITEMS[key[at]]} ${name ? `“${name}”` : key[at + 1] + 1}`,
      ...key.slice(at + 2, at + 3),
    ].join(", ");
  }
}
