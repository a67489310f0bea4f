// What lies under the network on the map: the buildings, a grid with its scale, and a north arrow.

// Of the colour "soft", from the lowest buildings to the tallest.
const SHADE_ALPHAS = [0.12, 0.22, 0.33, 0.45, 0.58];

class Backdrop {
  // `data` comes from backdrop.py.
  constructor({ origin, credit, shades }) {
    this.origin = origin;
    this.credit = credit;
    this.shades = shades.map(([from, rings], level) => ({ from, alpha: SHADE_ALPHAS[level], path: pathOf(rings) }));
    this.picture = document.createElement("canvas");
  }

  draw(marks, viewport) {
    if (!viewport.geographic) return;
    this.drawBuildings(marks, viewport);
    this.drawGrid(marks, viewport);
    this.drawNorth(marks, viewport);
    if (!this.credit) return;
    const [rem, { clientWidth, clientHeight }] = [remPixels(), viewport.canvas];
    const text = fitted(this.credit, clientWidth - 8, 0.7 * rem);
    marks.text(text, 4, clientHeight - 1.55 * rem, 0.7 * rem, { align: "left", colour: "soft" });
  }

  // Thousands of outlines are slow to fill, so their picture is kept until the view changes.
  drawBuildings(marks, viewport) {
    const { width, height, clientWidth, clientHeight } = viewport.canvas;
    if (!this.shades.length || !width || !height) return;
    const ratio = window.devicePixelRatio;
    const zero = viewport.pointAt({ x: 0, y: 0 });
    const scale = (ratio * viewport.pixelsPerMetre) / 10;
    const view = [width, height, zero.x, zero.y, scale, marks.colours.soft].join();
    if (view !== this.view) {
      this.view = view;
      const pen = Object.assign(this.picture, { width, height }).getContext("2d");
      pen.setTransform(scale, 0, 0, -scale, ratio * zero.x, ratio * zero.y);
      pen.fillStyle = marks.colours.soft;
      for (const { alpha, path } of this.shades) {
        pen.globalAlpha = alpha;
        pen.fill(path);
      }
    }
    marks.pen.drawImage(this.picture, 0, 0, clientWidth, clientHeight);
  }

  drawGrid(marks, viewport) {
    const [rem, { clientWidth: width, clientHeight: height }] = [remPixels(), viewport.canvas];
    const metres = roundStep((3.5 * rem) / viewport.pixelsPerMetre);
    const step = metres * viewport.pixelsPerMetre;
    const anchor = { x: width / 2 - viewport.centre.x * viewport.zoom, y: height / 2 - viewport.centre.y * viewport.zoom };
    const rules = [];
    for (let x = ((anchor.x % step) + step) % step; x < width; x += step) rules.push([{ x, y: 0 }, { x, y: height }]);
    for (let y = ((anchor.y % step) + step) % step; y < height; y += step) rules.push([{ x: 0, y }, { x: width, y }]);
    if (!this.shades.length) marks.lines(rules, { stroke: "rule", alpha: 0.5 }); // it would pass for streets
    const y = height - 0.6 * rem;
    marks.lines([[{ x: 4, y }, { x: 4 + step, y }]], { stroke: "soft", width: 2 });
    const length = metres < 1000 ? `${number(metres, 3)} m` : `${number(metres / 1000)} km`;
    marks.text(length, step + 0.7 * rem, y, 0.8 * rem, { align: "left", colour: "soft" });
  }

  drawNorth(marks, viewport) {
    const rem = remPixels();
    const [x, tip] = [viewport.canvas.clientWidth - 0.6 * rem, 1.2 * rem];
    marks.text("N", x, 0.6 * rem, 0.8 * rem, { colour: "soft", bold: true });
    const corners = [[0, 0], [0.35, 1], [0, 0.75], [-0.35, 1]];
    marks.paint({ fill: "soft" }, (pen) => corners.forEach(([dx, dy]) => pen.lineTo(x + dx * rem, tip + dy * rem)));
  }

  // One entry of the legend for each shade.
  get legend() {
    return this.shades.map(({ from, alpha }, level) => {
      const next = this.shades[level + 1]?.from;
      let label = next ? `to ${next} m` : `${from} m or more`;
      if (level === 0) label = `building under ${next} m`;
      return [label, (marks, { x, y }, size) => marks.paint({ fill: "soft", alpha }, (pen) => pen.rect(x - size, y - size, 2 * size, 2 * size))];
    });
  }

  // Such as "60.172200, 24.943900", which a map's search box takes. It needs an origin.
  degreesOf({ x, y }) {
    if (!this.origin || x === undefined) return null;
    return alongGeodesic(this.origin, Math.atan2(x, y), Math.hypot(x, y)).map((angle) => angle.toFixed(6)).join(", ");
  }
}

function pathOf(rings) {
  const path = new Path2D();
  for (const steps of rings) {
    let [x, y] = steps;
    path.moveTo(x, y);
    for (let i = 2; i < steps.length; i += 2) path.lineTo((x += steps[i]), (y += steps[i + 1]));
  }
  return path;
}

// The latitude and longitude at a bearing and a distance from a place, by Vincenty's direct formula
// on WGS 84. That undoes the map's projection, which keeps bearings and distances from the origin.
function alongGeodesic([latitude, longitude], bearing, metres) {
  const { sin, cos, atan2, hypot } = Math;
  const [flattening, polarRadius, degree] = [1 / 298.257223563, 6356752.314245, Math.PI / 180];
  const reduced = atan2((1 - flattening) * sin(latitude * degree), cos(latitude * degree));
  const fromEquator = atan2(sin(reduced), cos(reduced) * cos(bearing));
  const sinAlpha = cos(reduced) * sin(bearing);
  const cos2Alpha = 1 - sinAlpha ** 2;
  const u2 = cos2Alpha * (1 / (1 - flattening) ** 2 - 1);
  const a = 1 + u2 / 4 - (3 * u2 ** 2) / 64;
  const b = u2 / 4 - u2 ** 2 / 8;
  const plain = metres / (polarRadius * a);
  let arc = plain;
  for (let round = 0; round < 4; round++) {
    const middle = cos(2 * fromEquator + arc);
    arc = plain + b * sin(arc) * (middle + (b / 4) * cos(arc) * (2 * middle ** 2 - 1));
  }
  const up = sin(reduced) * cos(arc) + cos(reduced) * sin(arc) * cos(bearing);
  const back = sin(reduced) * sin(arc) - cos(reduced) * cos(arc) * cos(bearing);
  const turn = atan2(sin(arc) * sin(bearing), cos(reduced) * cos(arc) - sin(reduced) * sin(arc) * cos(bearing));
  const c = (flattening / 16) * cos2Alpha * (4 + flattening * (4 - 3 * cos2Alpha));
  const east = turn - (1 - c) * flattening * sinAlpha * (arc + c * sin(arc) * cos(2 * fromEquator + arc));
  return [atan2(up, (1 - flattening) * hypot(sinAlpha, back)) / degree, ((longitude + east / degree + 540) % 360) - 180];
}
