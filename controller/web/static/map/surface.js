// What both kinds of map are drawn on: a canvas for the belief, under an SVG, sized to the page.
//
// A subclass has `arrange(width)`, which draws what never moves, and `draw(scene)`. A scene has
// `frames` up to the moment shown and the `span` of time in view; live, it also has `motes`,
// `objects` and the `time`, and in playback the track's whole `route`.

import { html, set, svg } from "../dom.js";

export class Surface {
  // A frame later: a change of height inside the observer's own callback is reported as an error.
  #observer = new ResizeObserver(() => requestAnimationFrame(() => this.#fit()));
  #scene = null;
  #width = 0;

  constructor(container, layout, description) {
    this.container = container;
    this.layout = layout;
    this.canvas = html("canvas", { class: "belief" });
    this.svg = svg("svg", { role: "img", "aria-label": description });
    container.replaceChildren(this.canvas, this.svg);
    this.#observer.observe(container);
  }

  show(scene) {
    this.#scene = scene;
    if (this.#width) this.#paint();
  }

  close() {
    this.#observer.disconnect();
  }

  resize(width, height) {
    set(this.svg, { width, height });
    for (const canvas of [this.canvas, this.backdrop].filter(Boolean)) {
      canvas.width = Math.round(width * devicePixelRatio);
      canvas.height = Math.round(height * devicePixelRatio);
      canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    }
  }

  /** The cleared canvas, with the belief's colour on its brush. */
  freshCanvas() {
    const brush = this.canvas.getContext("2d");
    brush.clearRect(0, 0, this.#width, this.canvas.height / devicePixelRatio + 1);
    brush.fillStyle = getComputedStyle(this.canvas).color;
    return brush;
  }

  #fit() {
    const width = this.container.clientWidth;
    if (width === 0 || width === this.#width) return;
    this.#width = width;
    this.arrange(width);
    if (this.#scene) this.#paint();
  }

  #paint() {
    this.draw(this.#scene);
    const { zone } = this.#scene.frames.at(-1);
    for (const part of this.svg.querySelectorAll("[data-zone]")) {
      part.classList.toggle("current", part.dataset.zone === zone);
    }
  }
}

/** Calls `paint` for each point of the belief, with the brush as strong as the point is likely. */
export function shade(brush, { points, weights }, paint, strongest = 0.85) {
  const top = Math.max(...weights);
  points.forEach((point, index) => {
    brush.globalAlpha = strongest * (weights[index] / top) ** 0.6;
    paint(point);
  });
}

export const line = (pixels) => (pixels.length ? `M${pixels.join("L")}` : "");

/** The smallest of 1, 2, 5, 10, 20, … that is at least `size`. */
export function roundUp(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return [1, 2, 5, 10].map((factor) => factor * power).find((round) => round >= size);
}
