// An order of functions in which each is like those just before it. gzip looks back only 32 KiB.

/** How many bytes make a phrase, and how many phrases are told apart. */
const [PHRASE, BUCKETS] = [6, 1 << 22];
/** A phrase in more functions than this is within reach anywhere. */
const COMMON = 100;
const REACH = 16_000;

/** @param {Uint8Array} body */
function phrases(body) {
  const found = new Set();
  for (let start = 0; start + PHRASE <= body.length; start++) {
    let hash = 0;
    for (let at = start; at < start + PHRASE; at++) hash = Math.imul(hash ^ body[at], 0x9e3779b1);
    found.add(hash >>> 10);
  }
  return Uint32Array.from(found);
}

/**
 * Takes next the function that has the largest share of its phrases within reach.
 * @param {Uint8Array[]} bodies
 */
export function similarOrder(bodies) {
  const own = bodies.map(phrases);
  /** @type {number[][]} */
  const users = new Array(BUCKETS);
  own.forEach((all, index) => all.forEach((phrase) => (users[phrase] ??= []).push(index)));
  const [scores, copies] = [new Float64Array(bodies.length), new Uint16Array(BUCKETS)];

  /** @type {(index: number, change: 1 | -1) => number} */
  const move = (index, change) => {
    for (const phrase of own[index]) {
      const others = users[phrase];
      copies[phrase] += change;
      if (others.length > COMMON || copies[phrase] !== (change > 0 ? 1 : 0)) continue;
      for (const other of others) scores[other] += change / Math.sqrt(others.length);
    }
    return change * bodies[index].length;
  };

  const sizes = Float64Array.from(bodies, (body) => body.length + 20);
  const order = [];
  for (let [first, bytes] = [0, 0]; order.length < bodies.length;) {
    let best = 0;
    for (let index = 1; index < bodies.length; index++) {
      if (scores[index] / sizes[index] > scores[best] / sizes[best]) best = index;
    }
    order.push(best);
    scores[best] = -Infinity;
    bytes += move(best, 1);
    while (bytes > REACH && first < order.length - 1) bytes += move(order[first++], -1);
  }
  return order;
}
