// The results as an SVG bar chart.

import { number } from "./report.js";

const [WIDTH, LABELS, BARS, ROW, GAP, TOP] = [760, 250, 430, 24, 12, 48];

/**
 * Shows the three servers side by side, or every run if they were not compared.
 *
 * @param {import("./results.js").Results} results
 */
export function chart({ series }) {
  const compared = series.filter(({ part }) => part === "algorithms");
  const shown = compared.length > 0 ? compared : series;
  const most = Math.max(...shown.map(({ rate }) => rate));
  const group = (/** @type {number} */ index) => shown[index].name.split(",")[0];

  let y = TOP;
  const bars = shown.map(({ name, rate }, index) => {
    if (index > 0) y += ROW + (group(index) === group(index - 1) ? 0 : GAP);
    const length = Math.max(1, Math.round((rate / most) * BARS));
    const colour = /floor|oidc-provider/.test(name) ? "#9aa5b1" : "#0f766e";
    return `<text x="${LABELS - 8}" y="${y + 14}" text-anchor="end">${name}</text>
<rect x="${LABELS}" y="${y}" width="${length}" height="${ROW - 5}" fill="${colour}"/>
<text x="${LABELS + length + 6}" y="${y + 14}">${number(rate)}</text>`;
  });

  const title = "Tokens a second on one core";
  const height = y + ROW + GAP;
  // Its own background keeps it legible on a dark page.
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="sans-serif" font-size="13" fill="#1f2933">
<title>${title}</title>
<rect width="${WIDTH}" height="${height}" fill="#fff"/>
<text x="${LABELS}" y="28" font-size="16" font-weight="bold">${title}</text>
${bars.join("\n")}
</svg>
`;
}
