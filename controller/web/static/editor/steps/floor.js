// The site's name and size: from a picture and one known length, or typed in.

import { get } from "../../api.js";
import { byId, html } from "../../dom.js";
import { corners } from "../../map/projection.js";
import { button, checkbox, field, heading, input, note, numberInput, row } from "../controls.js";
import { idFrom, put } from "../draft.js";
import { path, pin } from "../plan.js";
import {
  boxAround,
  distance,
  extent,
  isLine,
  pictureCorners,
  rounded,
  scaleSite,
  setExtent,
} from "../shapes.js";

const PICTURES = ["image/png", "image/jpeg", "image/webp", "image/gif"];
const LENGTHS = { least: 0.1, most: 2000 };
const FIRST = "Tap its two ends on the picture first. The longer, the better.";
const AGAIN = "The scale is set. To change it, tap two points on the picture.";

export class FloorStep {
  title = "Floor";
  heading = "The floor";
  showsWholePicture = true;
  #ends = [];
  #scaleAll = false;
  #surveyed = false;
  #dragged = null;

  constructor(page) {
    this.page = page;
    this.draft = page.draft;
  }

  async enter() {
    const asked = this.draft.isNew ? null : get(`${this.page.file.route}/survey/spots`);
    this.#surveyed = Boolean((await asked?.catch(() => null))?.spots.length);
  }

  missing() {
    return this.draft.picture?.unscaled && "Give one known length on the picture first.";
  }

  hint() {
    if (!this.#image) return this.#resizable ? "Type the size, or drag a corner." : "";
    if (this.#ends.length === 2) return "Now type the distance between the two points.";
    if (this.draft.picture?.unscaled || this.#ends.length)
      return "Tap both ends of something whose length you know.";
    return this.#inUse
      ? "Drag the picture to line it up, or tap two points to set its scale."
      : "Drag the corners in to the outer walls.";
  }

  panel() {
    const { site } = this.draft;
    const picker = html("input", {
      type: "file",
      accept: PICTURES.join(),
      "aria-label": "Picture",
      id: "picker",
      hidden: "",
    });
    picker.onchange = ({ target }) => target.files[0] && this.#load(target.files[0], target);
    const limit = `PNG, JPEG, WebP or GIF, up to ${this.page.info.largest_image / 1e6} MB.`;
    const pictureButtons = [
      button(this.#image ? "Load another picture" : "Load a picture", () => byId("picker").click()),
      this.#image ? button("Remove it", () => this.#unload()) : "",
    ];
    return [
      field(
        "Name",
        input(site.display?.name, (name) => this.#rename(name), {
          maxlength: 100,
          placeholder: "Workshop",
        }),
      ),
      !isLine(site) &&
        html(
          "div",
          {},
          heading("From a floor plan"),
          picker,
          row(...pictureButtons),
          this.#image ? "" : note(limit),
        ),
      html("div", {}, ...(this.#image ? this.#scale() : [])),
      this.#resizable &&
        html(
          "div",
          {},
          heading(this.#image ? "The area to track" : "Or by its size"),
          this.#size(),
          site.space.kind === "grid" ? note(`In whole cells of ${site.space.cell ?? 1} m.`) : "",
        ),
    ];
  }

  marks(view) {
    return [
      ...this.#corners.map((place) => pin("grip", place, view, { radius: 6 })),
      path("ruler", this.#ends, view),
      ...this.#ends.map((place) => pin("ruler-end", place, view, { radius: 5 })),
    ];
  }

  grips() {
    const cornerGrips = this.#corners.map((place, n, all) => ({
      place,
      move: (to, first) => this.#resize(boxAround([to, all[(n + 2) % 4]]), !first),
    }));
    const endGrips = this.#ends.map((place, n) => ({ place, move: (to) => (this.#ends[n] = to) }));
    return [...cornerGrips, ...endGrips];
  }

  tap(place) {
    if (!this.#image) return;
    this.#ends = this.#ends.length === 1 ? [this.#ends[0], place] : [place];
    this.page.show();
    if (this.#ends.length === 2) byId("known-length").focus();
  }

  drag(from, to, done) {
    if (!this.#image) return;
    if (!this.#inUse || this.draft.picture?.unscaled) {
      this.#ends = [from];
      return done ? this.tap(to) : this.#ends.push(to);
    }
    const [first, start] = [!this.#dragged, this.#dragged ?? pictureCorners(this.draft.site)];
    this.#dragged = done ? null : start;
    const moved = (corner) => corner.map((value, axis) => value + to[axis] - from[axis]);
    this.draft.change((site) => placePicture(site, start, moved), !first);
  }

  abandon() {
    this.#dragged = null;
  }

  get #image() {
    return this.draft.site.display?.image;
  }

  get #inUse() {
    return Boolean(this.draft.site.motes || this.draft.site.zones || this.draft.site.space.walls);
  }

  get #resizable() {
    return this.draft.site.space.kind !== "rooms" && !this.draft.picture?.unscaled;
  }

  get #corners() {
    return this.#resizable && !isLine(this.draft.site) ? corners(extent(this.draft.site)) : [];
  }

  #rename(name) {
    this.draft.change((site) => {
      const display = { ...site.display };
      put(display, "name", name);
      put(site, "display", display);
      if (this.draft.isNew && !site.motes) site.id = idFrom(name, [], "site");
    });
  }

  #size() {
    const { low, high } = extent(this.draft.site);
    const side = (label, axis) => {
      const resize = (length, box) => {
        this.#resize({ low, high: high.with(axis, low[axis] + length) });
        box.value = box.dataset.shown;
      };
      return field(
        label,
        numberInput(rounded(high[axis] - low[axis]), resize, { ...LENGTHS, least: 1 }),
      );
    };
    return row(side("Width, m", 0), isLine(this.draft.site) ? "" : side("Depth, m", 1));
  }

  #resize(box, merged = false) {
    this.draft.change((site) => {
      // A picture without corners of its own would be stretched along.
      if (this.#image) placePicture(site, pictureCorners(site), (corner) => corner);
      setExtent(site, box, !this.draft.isNew);
    }, merged);
  }

  #scale() {
    const measured = this.#ends.length === 2;
    const options = {
      ...LENGTHS,
      optional: true,
      id: "known-length",
      "data-key": this.#ends.length,
      ...(measured ? {} : { disabled: "" }),
    };
    const withAll = checkbox(
      this.#surveyed
        ? "Scale the motes and zones too (remove the survey's spots first)"
        : "Scale the motes and zones too",
      this.#scaleAll && !this.#surveyed,
      (checked) => (this.#scaleAll = checked),
      this.#surveyed ? { disabled: "" } : {},
    );
    return [
      field(
        "Known length, m",
        numberInput("", (length) => length && this.#rescale(length), options),
      ),
      !measured ? note(this.draft.picture?.unscaled ? FIRST : AGAIN) : this.#inUse ? withAll : "",
    ];
  }

  #rescale(length) {
    const [anchor, factor] = [this.#ends[0], length / distance(...this.#ends)];
    const { top_left, top_right } = pictureCorners(this.draft.site);
    const width = factor * distance(top_left, top_right);
    if (!(width >= 1 && width <= LENGTHS.most))
      return `That would make the picture ${width.toPrecision(2)} m wide.`;
    this.#ends = [];
    this.draft.change((site) => {
      const isFirst = this.draft.picture?.unscaled && !this.#inUse;
      this.draft.picture &&= { ...this.draft.picture, unscaled: false };
      const scaled = (corner) =>
        corner.map((value, axis) => anchor[axis] + factor * (value - anchor[axis]));
      if (!this.#inUse || (this.#scaleAll && !this.#surveyed)) scaleSite(site, factor);
      else placePicture(site, pictureCorners(site), scaled);
      if (isFirst) setExtent(site, boxAround(Object.values(pictureCorners(site))), false);
    });
    this.page.say();
  }

  async #load(file, picker) {
    const { largest_image } = this.page.info;
    const usable = PICTURES.includes(file.type) && file.size <= largest_image;
    const bitmap = usable && (await createImageBitmap(file).catch(() => null));
    picker.value = "";
    if (!bitmap) {
      const cause =
        file.size > largest_image
          ? `is over the limit of ${largest_image / 1e6} MB. Scale it down.`
          : "is not a whole PNG, JPEG, WebP or GIF image. Export the plan as PNG, or take a screenshot of it.";
      return this.page.say(["problem", `${file.name} ${cause}`]);
    }
    this.#ends = [];
    this.draft.change((site) => {
      const { low, high } = extent(site);
      const top = low[1] + ((high[0] - low[0]) * bitmap.height) / bitmap.width;
      // The controller names it when it is saved.
      site.display = { ...site.display, image: { file: "" } };
      const at = { top_left: [low[0], top], top_right: [high[0], top], bottom_left: low };
      placePicture(site, at, (corner) => corner);
      if (!this.#inUse) setExtent(site, { low, high: [high[0], top] }, false);
      this.draft.picture = { blob: file, bitmap, unscaled: true };
    });
    this.page.say();
  }

  #unload() {
    this.#ends = [];
    this.draft.change((site) => {
      delete site.display.image;
      put(site, "display", site.display);
      this.draft.picture = null;
    });
  }
}

function placePicture(site, from, move) {
  for (const [key, corner] of Object.entries(from))
    site.display.image[key] = move(corner).map(rounded);
}
