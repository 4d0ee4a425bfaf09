// A one-dimensional site: position against time, with the motes along the right edge.

import { set, svg } from "../dom.js";
import { duration } from "../format.js";
import { Crowd } from "./crowd.js";
import { estimateMark, MoteMark, put, showMotes, truthMark } from "./marks.js";
import { line, roundUp, shade, Surface } from "./surface.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [40, 46, 12, 26];
const TIME_TICKS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];

export class Timeline extends Surface {
  constructor(container, layout) {
    super(container, layout, "Position against time, with the belief and the motes");
  }

  arrange(width) {
    const { layout } = this;
    const height = Math.round(Math.min(Math.max(0.6 * width, 340), 520));
    const places = [layout.low, layout.high, ...layout.motes.map((mote) => mote.position)].flat();
    const [low, high] = [Math.min(...places), Math.max(...places)];
    [this.right, this.bottom] = [width - RIGHT, height - BOTTOM];
    this.scale = (this.bottom - TOP) / (high - low);
    this.y = ([position]) => this.bottom - this.scale * (position - low);
    this.resize(width, height);

    this.rows = new Map(layout.motes.map((mote) => [mote.id, this.y(mote.position)]));
    const leaders = this.#placeMotes(width - 17);
    this.crowd = new Crowd(layout, width);
    this.times = svg("g", { class: "axis" });
    this.paths = Object.fromEntries(
      ["route", "wakes", "truth-line", "estimate-line"].map((k) => [k, svg("path", { class: k })]),
    );
    [this.estimate, this.truth] = [estimateMark(), truthMark()];
    this.svg.replaceChildren(
      ...[this.#positionAxis(low, high), ...layout.zones.flatMap((zone) => this.#band(zone))],
      ...[this.times, leaders, ...Object.values(this.paths)],
      ...[...this.motes.map((mark) => mark.element), this.crowd.element, this.estimate, this.truth],
    );
  }

  draw(scene) {
    const { frames, span } = scene;
    const { step, spacing } = this.layout;
    const pace = (this.right - LEFT) / (span[1] - span[0] + step);
    const x = (time) => LEFT + pace * (time - span[0] + step / 2);
    const brush = this.freshCanvas();
    const [wide, tall] = [pace * step, spacing * this.scale];
    for (const { belief, time } of frames.filter((frame) => frame.belief)) {
      const left = x(time) - wide / 2;
      shade(brush, belief, (at) => brush.fillRect(left, this.y(at) - tall / 2, wide, tall), 0.55);
    }

    // A continuum's outermost points lie on its edges, so half their shade would stick out.
    brush.clearRect(0, 0, this.right, TOP);
    brush.clearRect(0, this.bottom, this.right, BOTTOM);

    // A new line starts with each track.
    const curve = (list, key) =>
      list.map((frame, index) => {
        const joined = list[index - 1]?.[key] && list[index - 1].track === frame.track;
        return frame[key] ? `${joined ? "L" : "M"}${x(frame.time)} ${this.y(frame[key])}` : "";
      });
    const wakes = frames.flatMap(({ heard = [], time }) =>
      heard.map((id) => `M${x(time)} ${this.rows.get(id)}h0`),
    );
    set(this.paths.route, { d: curve(scene.route ?? [], "position").join("") });
    set(this.paths["estimate-line"], { d: curve(frames, "position").join("") });
    set(this.paths["truth-line"], { d: curve(frames, "truth").join("") });
    set(this.paths.wakes, { d: wakes.join(""), "stroke-width": Math.min(wide * 0.6, 5) });
    this.#showTimes(scene, x, pace);

    const now = frames.at(-1);
    showMotes(this.motes, scene);
    this.crowd.show(scene, (position) => [x(now.time), this.y(position)]);
    put(this.estimate, now.position && [x(now.time), this.y(now.position)]);
    put(this.truth, now.truth && [x(now.time), this.y(now.truth)]);
  }

  /** Motes that stand close together are moved apart. Returns lines to where they really are. */
  #placeMotes(x) {
    const rows = [...this.rows].sort(([, a], [, b]) => a - b);
    const gap = Math.min((this.bottom - TOP) / rows.length, 25);
    const ys = rows.map(([, y]) => y);
    for (let n = 1; n < ys.length; n++) ys[n] = Math.max(ys[n], ys[n - 1] + gap);
    for (let n = ys.length - 1; n >= 0; n--) {
      ys[n] = Math.min(ys[n], (ys[n + 1] ?? this.bottom + gap) - gap);
    }
    const radius = Math.max(0.4 * gap, 1.5);
    const namePlace = { class: "name ending", x: -radius - 5 };
    this.motes = rows.map(([id], n) => new MoteMark(id, [x, ys[n]], radius, namePlace));
    const leaders = rows.map(([, y], n) => line([[this.right, y], [x - 14, ys[n]], [x, ys[n]]]));
    return svg("path", { class: "leader", d: leaders.join("") });
  }

  /** Live, time is counted back from now; in playback, on from the track's start. */
  #showTimes({ span, route }, x, pace) {
    const gap = TIME_TICKS.find((tick) => tick * pace > 70) ?? 86400 * roundUp(70 / pace / 86400);
    const labels = [];
    for (let offset = 0; offset <= span[1] - span[0]; offset += gap) {
      const ago = offset ? `−${duration(offset)}` : "now";
      const at = { class: "centred", x: x(route ? span[0] + offset : span[1] - offset) };
      labels.push(svg("text", { ...at, y: this.bottom + 18 }, route ? duration(offset) : ago));
    }
    this.times.replaceChildren(...labels);
  }

  #positionAxis(low, high) {
    const gap = roundUp(45 / this.scale);
    const axis = svg("g", { class: "axis" });
    for (let tick = Math.ceil(low / gap); tick * gap <= high; tick += 1) {
      const [y, label] = [this.y([tick * gap]), `${Number((tick * gap).toPrecision(12))} m`];
      axis.append(
        svg("path", { d: line([[LEFT, y], [this.right, y]]) }),
        svg("text", { class: "ending", x: LEFT - 6, y: y + 4 }, label),
      );
    }
    const box = { x: LEFT, y: TOP, width: this.right - LEFT, height: this.bottom - TOP };
    axis.append(svg("rect", box));
    return axis;
  }

  #band({ name, low, high }) {
    const [top, bottom] = [Math.max(this.y(high), TOP), Math.min(this.y(low), this.bottom)];
    if (bottom < top) return [];
    const box = { x: LEFT, y: top, width: this.right - LEFT, height: bottom - top };
    return [
      svg("rect", { class: "zone", "data-zone": name, ...box }),
      svg("text", { class: "zone-name", "data-zone": name, x: LEFT + 6, y: top + 15 }, name),
    ];
  }
}
