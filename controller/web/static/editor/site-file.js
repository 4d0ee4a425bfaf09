// A site file on the controller: opening it, saving the draft to it, and wording its refusals.

import { explain, get, Refusal, request, send } from "../api.js";
import { Draft, newSite } from "./draft.js";
import { extent } from "./shapes.js";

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

  constructor(number, name, servedAs, draft) {
    this.route = `/editor/files/${number}`;
    this.name = name;
    this.servedAs = servedAs;
    this.draft = draft;
  }

  static async open(number, { name, site: servedAs }) {
    const { site, version } = await get(`/editor/files/${number}`);
    if (site && !canBeDrawn(site)) {
      throw new Refusal(422, `${name} has no space that can be drawn. Mend it in a text editor.`);
    }
    const file = new SiteFile(number, name, servedAs, new Draft(site ?? newSite(), version));
    await file.#loadPicture();
    return file;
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
      const { version, notes } = await send("PUT", this.route, { site, version: draft.version });
      this.servedAs = site.id;
      draft.saved(site, version);
      return notes;
    } catch (error) {
      throw error.status === 409 ? await this.#catchUp() : error;
    }
  }

  async #catchUp() {
    const { site, version } = await get(this.route);
    const changed = `${this.name} was changed by someone else meanwhile, so nothing was saved.`;
    if (site && !canBeDrawn(site))
      return new Refusal(409, `${changed} Mend its space in a text editor.`);
    // If the file is gone, all of the draft is this page's work.
    if (!site) this.draft.saved({}, null);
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

function canBeDrawn(site) {
  try {
    const { low, high } = extent(site);
    return [...low, ...high].every(Number.isFinite);
  } catch {
    return false;
  }
}
