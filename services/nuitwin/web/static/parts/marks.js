// The small symbols. Each says its meaning in shape and words as well as in colour.

import { html } from "../vendor/preact-htm.js";
import { BANDS, RANKS, bandOf, chance, duration, seconds, timeAt } from "../lib/format.js";

const SHAPES = {
  high: "M1.5 1.5h17v17h-17z",
  medium: "M10 .8 19.6 18.6H.4z",
  low: "M10 .4 19.6 10 10 19.6.4 10z",
};
const FLOOR_DECADES = 6;
const [ALARP_AT, INTOLERABLE_AT] = [56, 80];

export function Priority({ priority, state = "acknowledged" }) {
  return html`
    <svg class="priority ${priority} ${state}" viewBox="0 0 20 20" role="img"
      aria-label="${priority} priority">
      <path d=${SHAPES[priority]} />
      <text x="10" y=${priority === "medium" ? 16.3 : 14.2}>${RANKS[priority]}</text>
    </svg>`;
}

export function Band({ band, trusted = true }) {
  if (!band) return html`<span class="chip unknown">No data</span>`;
  if (!trusted && band === "broadly_acceptable") return html`<span class="chip unknown">Not known</span>`;
  return html`<span class="chip ${band}">${BANDS[band]}</span>`;
}

// Logarithmic within each band, and stretched so that the bands of all outputs line up.
function gaugePosition(probability, { alarp, intolerable }) {
  const between = (from, to) => Math.log(probability / from) / Math.log(to / from) || 0;
  if (probability >= intolerable) return INTOLERABLE_AT + (100 - INTOLERABLE_AT) * between(intolerable, 1);
  if (probability >= alarp) return ALARP_AT + (INTOLERABLE_AT - ALARP_AT) * between(alarp, intolerable);
  return ALARP_AT * Math.max(0, between(alarp * 10 ** -FLOOR_DECADES, alarp));
}

export function Gauge({ probability, limits }) {
  if (!limits || probability == null) return html`<span class="gauge unrated" />`;
  const band = bandOf(probability, limits);
  const meaning = `${BANDS[band]}. ALARP from ${chance(limits.alarp)}, intolerable from ${chance(limits.intolerable)}.`;
  return html`
    <span class="gauge ${band}" role="img" aria-label=${meaning} title=${meaning}>
      <i /><i /><i />
      <b style=${{ left: `${Math.min(100, gaugePosition(probability, limits))}%` }} />
    </span>`;
}

export const GaugeKey = () =>
  html`<span class="gauge-key"><span>Acceptable</span><span>ALARP</span><span>Intolerable</span></span>`;

export function DataAge({ asset, now, lost }) {
  if (asset.data === "waiting") return html`<span class="age bad">No readings yet</span>`;
  const since = (time) => duration(timeAt(asset, now) - seconds(time));
  if (lost || asset.data === "stale") return html`<span class="age bad">Stale for ${since(asset.time)}</span>`;
  const age = asset.last_reading ? since(asset.last_reading) : "unknown";
  if (asset.data === "silent") return html`<span class="age bad">Contact lost · data ${age} old</span>`;
  if (!asset.clock_lead_s) return html`<span class="age">Data ${age} old</span>`;
  const skew = `${duration(Math.abs(asset.clock_lead_s))} ${asset.clock_lead_s > 0 ? "ahead" : "behind"}`;
  return html`
    <span class="age bad" title="A recording, a backlog or a wrong clock at the site">Data stamped ${skew}</span>`;
}

export function Spark({ trend, limits, start, end }) {
  if (!trend?.time_s.length) return html`<svg class="spark" />`;
  const log = (probability) => Math.log10(Math.max(probability, 1e-13));
  const floor = Math.min(log(Math.min(...trend.low)), log(limits?.alarp ?? 1) - 2) - 0.5;
  const x = (time) => (100 * (time - start)) / (end - start);
  const y = (probability) => (100 * log(probability)) / floor;
  const points = trend.time_s.map((time, index) => `${x(time)},${y(trend.high[index])}`);
  return html`
    <svg class="spark" viewBox="0 -2 100 104" preserveAspectRatio="none" role="img"
      aria-label="Trend. Highest: ${chance(Math.max(...trend.high))}">
      ${limits && html`
        <rect y="-2" width="100" height=${y(limits.alarp) + 2} />
        <rect y="-2" width="100" height=${y(limits.intolerable) + 2} />`}
      <polyline points=${points.join(" ")} />
    </svg>`;
}
