// The site file as plain data, with what has been done to it since it was opened.
//
// The page changes the keys that it knows and hands all others back as they came. Values from the
// file are text, even numbers.

const MOST_UNDONE = 100;

export class Draft {
  #past = [];
  #saved;

  /** `picture` is the floor plan: its `blob`, its `bitmap`, and whether it is still `unscaled`. */
  constructor(site, version) {
    this.site = site;
    this.picture = null;
    this.onChange = () => {};
    this.saved(site, version);
  }

  get changed() {
    return JSON.stringify(this.site) !== this.#saved;
  }

  get asSaved() {
    return JSON.parse(this.#saved);
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  /** With `merged`, as in the later moves of a drag, it is undone with the change before it. */
  change(edit, merged = false) {
    if (!merged) this.#past = [...this.#past.slice(-MOST_UNDONE), this.#moment()];
    edit(this.site);
    this.onChange();
  }

  undo() {
    ({ site: this.site, picture: this.picture } = this.#past.pop());
    this.onChange();
  }

  saved(site, version) {
    [this.#saved, this.version] = [JSON.stringify(site), version];
    this.isNew = !site.motes;
    this.onChange();
  }

  /**
   * Carries this page's changes over to a newer file, section by section. Returns the sections that
   * both have changed, in which the file's stands.
   */
  rebase(theirs, version) {
    const [base, mine] = [this.asSaved, this.site];
    const differ = (a, b, key) => JSON.stringify(a[key], asText) !== JSON.stringify(b[key], asText);
    const edited = Object.keys({ ...base, ...mine }).filter((key) => differ(base, mine, key));
    const clash = edited.filter((key) => differ(base, theirs, key) && differ(mine, theirs, key));
    [this.site, this.#past] = [structuredClone(theirs), []];
    for (const key of edited.filter((key) => !clash.includes(key))) put(this.site, key, mine[key]);
    this.saved(theirs, version);
    return clash;
  }

  #moment() {
    return { site: structuredClone(this.site), picture: this.picture };
  }
}

/** So that what was saved as 1.5 equals the file's "1.5", whatever the order of keys. */
function asText(_, value) {
  if (value === null || Array.isArray(value)) return value;
  if (typeof value !== "object") return String(Number.isNaN(Number(value)) ? value : Number(value));
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Sets a key, or removes it if the value says nothing. */
export function put(section, key, value) {
  const empty =
    value == null || value === "" || (typeof value === "object" && !Object.keys(value).length);
  if (empty) delete section[key];
  else section[key] = value;
}

export const listed = (section, key) => section?.[key] ?? [];

export const add = (section, key, item) => put(section, key, [...listed(section, key), item]);

export const remove = (section, key, index) =>
  put(
    section,
    key,
    listed(section, key).filter((_, n) => n !== index),
  );

/** An id that is made of the name and is not yet taken. */
export function idFrom(name, taken, otherwise) {
  const letters = name.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
  const stem =
    letters
      .replace(/[^a-z0-9_]+/g, "-")
      .replace(/^-|-$/g, "")
      .slice(0, 24) || otherwise;
  for (let n = 1; ; n++) {
    const id = n === 1 ? stem : `${stem.slice(0, 20)}-${n}`;
    if (!taken.includes(id)) return id;
  }
}

export const ID = /^[A-Za-z0-9_-]{1,24}$/;
export const NOT_AN_ID = "Use 1 to 24 of A-Z, a-z, 0-9, _ and -.";

export const FIRST_SIGMA = 0.8;

/** What a site starts as. The survey replaces the sensing, and a live site learns the rests. */
export const newSite = () => ({
  version: 1,
  id: "site",
  space: { kind: "grid", x: [0.25, 11.75], y: [0.25, 7.75], cell: 0.5 },
  motion: { kind: "gaussian", sigma: FIRST_SIGMA, rest: "8min" },
  sensing: { kind: "rssi", noise: 6, height: 1 },
});
