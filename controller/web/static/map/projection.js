// From a site's metres to the page's pixels.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1];
const minus = (a, b) => [a[0] - b[0], a[1] - b[1]];

/**
 * Fits the site, its motes and its image into the width, and at most the height. A site with an
 * image is turned so that the image is upright; any other has x to the right and y up.
 */
export function project(layout, width, tallest, margin, wholeImage = true) {
  const [right, down] = layout.image
    ? axesOf(layout.image)
    : [
        [1, 0],
        [0, -1],
      ];
  const places = [...corners(layout), ...layout.motes.map((mote) => mote.position)];
  if (layout.image && wholeImage) places.push(...imageCorners(layout.image));
  const [[left, across], [top, along]] = [right, down].map((axis) => {
    const values = places.map((place) => dot(place, axis));
    return [Math.min(...values), Math.max(...values) - Math.min(...values)];
  });
  const scale = Math.min((width - 2 * margin) / across, (tallest - 2 * margin) / along);
  const indent = (width - scale * across) / 2;
  const pixel = (place) => [
    indent + scale * (dot(place, right) - left),
    margin + scale * (dot(place, down) - top),
  ];
  const place = ([x, y]) => {
    const [u, v] = [left + (x - indent) / scale, top + (y - margin) / scale];
    return [0, 1].map((axis) => u * right[axis] + v * down[axis]);
  };
  return { pixel, place, scale, indent, height: Math.round(scale * along + 2 * margin) };
}

export function paintImage(brush, bitmap, { top_left, top_right, bottom_left }, pixel) {
  const [[x, y], right, below] = [top_left, top_right, bottom_left].map(pixel);
  brush.save();
  brush.imageSmoothingQuality = "high";
  brush.transform(right[0] - x, right[1] - y, below[0] - x, below[1] - y, x, y);
  brush.drawImage(bitmap, 0, 0, 1, 1);
  brush.restore();
}

export function corners({ low, high }) {
  return [low, [high[0], low[1]], high, [low[0], high[1]]];
}

function imageCorners({ top_left, top_right, bottom_left }) {
  return [top_left, top_right, bottom_left, minus(top_right, minus(top_left, bottom_left))];
}

function axesOf({ top_left, top_right, bottom_left }) {
  const edge = minus(top_right, top_left);
  const right = edge.map((value) => value / Math.hypot(...edge));
  const square = [right[1], -right[0]];
  const side = Math.sign(dot(square, minus(bottom_left, top_left)));
  return [right, square.map((value) => side * value)];
}
