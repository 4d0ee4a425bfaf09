// A two-dimensional site, seen from above.

import { request } from "../api.js";
import { html, set, svg } from "../dom.js";
import { Crowd } from "./crowd.js";
import { floor, ROOM_RADIUS, scaleBar, zoneNames } from "./floor.js";
import { estimateMark, markRadius, MoteMark, put, showMotes, truthMark } from "./marks.js";
import { corners, paintImage, project } from "./projection.js";
import { line, shade, Surface } from "./surface.js";

const TRAIL_STEPS = 30;
const SCALE_HEIGHT = 10;

export class FloorPlan extends Surface {
  #image = null;

  constructor(container, layout) {
    super(container, layout, "Floor plan with the estimate, the belief and the motes");
    this.backdrop = html("canvas", { class: "backdrop" });
    container.prepend(this.backdrop);
    this.rooms = new Map(layout.rooms.map((room) => [`${room.position}`, room]));
    if (layout.image) this.#loadImage().catch((error) => console.warn(error));
  }

  arrange(width) {
    const { layout } = this;
    const hasDiscs = layout.rooms.some((room) => room.outline.length === 0);
    const margin = hasDiscs ? ROOM_RADIUS + 20 : Math.min(width / 40, 14);
    const tallest = Math.max(innerHeight - 250, 380);
    const view = (this.view = project(layout, width, tallest, margin));
    this.resize(width, view.height + SCALE_HEIGHT);
    this.#paintImage();

    const pixels = layout.motes.map((mote) => view.pixel(mote.position));
    const radius = markRadius(pixels, 0.15);
    this.motes = layout.motes.map(({ id }, index) => new MoteMark(id, pixels[index], radius));
    this.crowd = new Crowd(layout, width);
    this.route = svg("path", { class: "route" });
    this.trail = svg("g", { class: "trail" });
    this.spread = svg("circle", { class: "spread" });
    [this.estimate, this.truth] = [estimateMark(), truthMark()];
    this.estimate.prepend(this.spread);
    this.svg.replaceChildren(
      floor(layout, view),
      scaleBar(view, view.height + SCALE_HEIGHT - 4),
      ...[this.route, this.trail, ...this.motes.map((mark) => mark.element)],
      ...[zoneNames(layout, view), this.crowd.element, this.estimate, this.truth],
    );
  }

  draw(scene) {
    const { pixel, scale } = this.view;
    const now = scene.frames.at(-1);
    const brush = this.freshCanvas();
    if (now.belief && this.rooms.size) shade(brush, now.belief, this.#room(brush), 0.5);
    else if (now.belief) shade(brush, now.belief, this.#cell(brush));

    set(this.route, { d: line((scene.route ?? []).map((frame) => pixel(frame.position))) });
    const trail = scene.frames
      .slice(-TRAIL_STEPS)
      .filter((frame) => frame.position && frame.track === now.track)
      .map((frame) => pixel(frame.position));
    const legs = trail.slice(1).map((to, index) => {
      const opacity = 1 - (trail.length - 2 - index) / TRAIL_STEPS;
      return svg("path", { d: line([trail[index], to]), opacity: opacity ** 1.5 });
    });
    this.trail.replaceChildren(...legs);

    showMotes(this.motes, scene);
    this.crowd.show(scene, pixel);
    set(this.spread, { r: this.rooms.size ? 0 : (now.uncertainty ?? 0) * scale });
    put(this.estimate, now.position && pixel(now.position));
    put(this.truth, now.truth && pixel(now.truth));
  }

  #cell(brush) {
    const { spacing } = this.layout;
    // Cells that are large enough to tell apart get a hairline between them.
    const half = spacing / 2 - (spacing * this.view.scale > 8 ? 0.5 / this.view.scale : 0);
    return ([x, y]) =>
      this.#fill(brush, corners({ low: [x - half, y - half], high: [x + half, y + half] }));
  }

  #room(brush) {
    return (point) => {
      const outline = this.rooms.get(`${point}`)?.outline ?? [];
      if (outline.length) return this.#fill(brush, outline);
      brush.beginPath();
      brush.arc(...this.view.pixel(point), ROOM_RADIUS, 0, 2 * Math.PI);
      brush.fill();
    };
  }

  #fill(brush, outline) {
    brush.beginPath();
    for (const place of outline) brush.lineTo(...this.view.pixel(place));
    brush.fill();
  }

  async #loadImage() {
    const response = await request(`/sites/${this.layout.id}/image`);
    this.#image = await createImageBitmap(await response.blob());
    if (this.view) this.#paintImage();
  }

  #paintImage() {
    if (!this.#image) return;
    paintImage(this.backdrop.getContext("2d"), this.#image, this.layout.image, this.view.pixel);
  }
}
