// Draws the overload measure's delays as an SVG, on a logarithmic scale.
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [760, 320, 60, 20, 36, 36];
const COLOURS = ['#c22a2a', '#1f6fc0', '#0b8571'];
const TICKS = { '1 ms': 1, '10 ms': 10, '100 ms': 100, '1 s': 1e3, '10 s': 1e4, '100 s': 1e5 };

/** `lines` maps a name to [second, ms] pairs, and `burst` is [from, to] in seconds. */
function plotDelays(lines, burst) {
  const last = Math.max(...Object.values(lines).map((points) => points.at(-1)[0]));
  const x = (second) => Math.round(LEFT + (second / last) * (WIDTH - LEFT - RIGHT));
  const y = (ms) => Math.round(HEIGHT - BOTTOM - (Math.log10(Math.max(ms, 1)) / 5.2) * (HEIGHT - TOP - BOTTOM));
  const text = (left, top, words, more = '') => `<text x="${left}" y="${top}" ${more}>${words}</text>`;
  const level = (ms, style) => `<path d="M${LEFT} ${y(ms)}H${WIDTH - RIGHT}" ${style}/>`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="12" fill="#445">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    `<path d="M${x(burst[0])} ${TOP}H${x(burst[1])}V${y(1)}H${x(burst[0])}z" fill="#fdf3df"/>`,
    text(x(burst[0]) + 6, y(1) - 6, 'three times the capacity'),
    text(LEFT, 20, 'Mean delay in each second', 'font-weight="bold"'),
    ...Object.entries(TICKS).map(
      ([words, ms]) => level(ms, 'stroke="#dde"') + text(LEFT - 8, y(ms) + 4, words, 'text-anchor="end"'),
    ),
    level(500, 'stroke="#955a00" stroke-dasharray="5"') + text(WIDTH / 2, y(500) - 5, 'max_delay', 'fill="#955a00"'),
    ...Array.from({ length: last / 30 + 1 }, (_, i) =>
      text(x(30 * i), HEIGHT - 14, `${30 * i} s`, 'text-anchor="middle"'),
    ),
    ...Object.entries(lines).flatMap(([name, points], i) => [
      `<polyline fill="none" stroke="${COLOURS[i]}" stroke-width="2" points="${points.map(([second, ms]) => `${x(second)},${y(ms)}`).join(' ')}"/>`,
      text(WIDTH - RIGHT - [130, 60, 0][i], 20, name, `fill="${COLOURS[i]}" font-weight="bold" text-anchor="end"`),
    ]),
    '</svg>\n',
  ].join('\n');
}

module.exports = { plotDelays };
