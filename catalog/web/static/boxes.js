// Boxes are [west, south, east, north]. In STAC, west > east crosses the antimeridian.
// On the map, which repeats the world, east runs on past 180 instead.

export const unwrap = ([west, south, east, north]) => [west, south, east < west ? east + 360 : east, north];

/** A box on the map as a STAC box, to about ten metres. */
export function wrap([west, south, east, north]) {
  const shift = 360 * Math.floor((west + 180) / 360);
  const sides = east - west >= 360 ? [-180, 180] : [west - shift, east - shift - (east - shift > 180 ? 360 : 0)];
  const box = [sides[0], Math.max(south, -90), sides[1], Math.min(north, 90)];
  return box.map((degrees) => Number(degrees.toFixed(4)));
}

/** The map box around STAC boxes: with the Atlantic in the middle, or the Pacific if that is narrower. */
export function enclose(boxes) {
  const around = (list) => [Math.min, Math.min, Math.max, Math.max].map((pick, side) => pick(...list.map((box) => box[side])));
  const plain = boxes.map(unwrap);
  const atlantic = around(plain);
  const pacific = around(plain.map(([w, s, e, n]) => (w < 0 ? [w + 360, s, e + 360, n] : [w, s, e, n])));
  return pacific[2] - pacific[0] < atlantic[2] - atlantic[0] - 1 ? pacific : atlantic;
}

export function area(box) {
  const [west, south, east, north] = unwrap(box);
  return (east - west) * (north - south);
}

export function overlaps(one, other) {
  const [a, b] = [unwrap(one), unwrap(other)];
  return a[1] <= b[3] && b[1] <= a[3] && [-360, 0, 360].some((shift) => a[0] <= b[2] + shift && b[0] + shift <= a[2]);
}
