// Every asset, worst first: a card each while they are few, and otherwise a line each.

import { html, useState } from "../vendor/preact-htm.js";
import { isOnShow, listAlarms } from "../lib/alarms.js";
import { get } from "../lib/api.js";
import { ALARM_STATES, BANDS, chance, duration, keyOf, seconds, timeAt, words } from "../lib/format.js";
import { go, link, useLoad } from "../lib/hooks.js";
import { useRoom } from "../lib/live.js";
import { Panel, Segments, Select } from "../parts/controls.js";
import { Band, DataAge, Gauge, GaugeKey, Priority, Spark } from "../parts/marks.js";
import { RiskTable } from "../parts/plant.js";

const PERIODS = [[3600, "1 h"], [43200, "12 h"], [604800, "7 days"]];
const [MOST_CARDS, MOST_ALARMS, SHORTEST_S] = [4, 3, 120];

function sensorWords({ sensor_health: healths }) {
  const total = Object.values(healths).reduce((sum, amount) => sum + amount, 0);
  const troubles = Object.entries(healths)
    .filter(([health]) => health !== "ok")
    .map(([health, amount]) => `${amount} ${words(health).toLowerCase()}`);
  return [`${healths.ok ?? 0} of ${total} sensors OK`, ...troubles].join(" · ");
}

function Card({ asset, spark }) {
  const { now, lost } = useRoom();
  const headline = asset.risk[asset.headline];
  const alarms = listAlarms([asset]).filter(isOnShow);
  const rows = Object.entries(asset.risk).map(([name, risk]) => ({ name, ...risk }));
  const address = { asset: keyOf(asset) };
  return html`
    <article class="panel card ${asset.band} ${asset.data === "live" ? "" : "doubted"}" aria-label=${asset.label}>
      <header>
        <h2><a href=${link("asset", address)}>${asset.label}</a></h2>
        <span class="soft">${[asset.site, asset.mode].filter(Boolean).join(" · ")}</span>
        <span class="spacer" />
        <${DataAge} asset=${asset} now=${now} lost=${lost} />
        <${Band} band=${asset.band} trusted=${asset.data === "live" && !lost} />
      </header>
      ${headline ? html`
        <div class="headline">
          <p><span>${headline.label}</span><b>${chance(headline.probability)}</b></p>
          <figure>
            <${Spark} ...${spark} />
            <figcaption><span>${duration(spark.end - spark.start)} ago</span><span>Log scale, with the upper bands shaded</span><span>now</span></figcaption>
          </figure>
        </div>
        <${RiskTable} rows=${rows} onFocus=${(output) => go("asset", { ...address, output })} />`
      : html`<p class="empty">The twin starts with this asset's first reading.</p>`}
      <ul class="card-alarms">
        ${alarms.slice(0, MOST_ALARMS).map((alarm) => html`
          <li key=${alarm.key}>
            <${Priority} ...${alarm} />
            <a href=${link("alarms", { ...address, alarm: alarm.alarm })}>${alarm.label}</a>
            <span class="soft">${ALARM_STATES[alarm.state]} for ${duration(timeAt(asset, now) - seconds(alarm.since))}</span>
          </li>`)}
        ${alarms.length > MOST_ALARMS && html`
          <li><a href=${link("alarms")}>and ${alarms.length - MOST_ALARMS} more</a></li>`}
      </ul>
      <footer>
        <span>${sensorWords(asset)}</span>
        ${asset.inhibited.length > 0 && html`<span class="chip unknown">Inhibited: ${asset.inhibited.join(", ")}</span>`}
      </footer>
    </article>`;
}

function Line({ asset, spark }) {
  const { now, lost } = useRoom();
  const headline = asset.risk[asset.headline];
  const alarms = listAlarms([asset]).filter(isOnShow);
  return html`
    <tr>
      <th scope="row"><a href=${link("asset", { asset: keyOf(asset) })}>${asset.label}</a></th>
      <td class="soft">${asset.site}</td>
      <td><${Band} band=${asset.band} trusted=${asset.data === "live" && !lost} /></td>
      <td>${headline?.label}</td>
      <td class="number">${chance(headline?.probability)}</td>
      <td><${Gauge} ...${headline} /></td>
      <td><${Spark} ...${spark} /></td>
      <td class="marks">
        ${alarms.slice(0, MOST_ALARMS).map((alarm) => html`<${Priority} ...${alarm} />`)}
        ${alarms.length > MOST_ALARMS && `+${alarms.length - MOST_ALARMS}`}
      </td>
      <td class="number">${asset.sensor_health.ok ?? 0}</td>
      <td><${DataAge} asset=${asset} now=${now} lost=${lost} /></td>
    </tr>`;
}

function Tally({ assets }) {
  const { lost } = useRoom();
  const known = (asset) => asset.data === "live" && !lost;
  const tallies = [
    ...["intolerable", "alarp"].map((band) => [band, BANDS[band], (asset) => asset.band === band]),
    ["", BANDS.broadly_acceptable, (asset) => known(asset) && asset.band === "broadly_acceptable"],
    ["unknown", "Without live data", (asset) => !known(asset)],
  ];
  return html`
    <ul class="tally" aria-label="Assets in each band">
      ${tallies.map(([look, name, fits]) => {
        const amount = assets.filter(fits).length;
        return html`<li class=${amount ? look : "none"}><b>${amount}</b>${name}</li>`;
      })}
    </ul>`;
}

export function Overview() {
  const { frame, now } = useRoom();
  const [periodS, setPeriod] = useState(PERIODS[0][0]);
  const [site, setSite] = useState("");
  const sites = [...new Set(frame.assets.map((asset) => asset.site))].sort();
  const assets = frame.assets.filter((asset) => !site || asset.site === site);
  const few = frame.assets.length <= MOST_CARDS;
  const { data: headlines } = useLoad(
    () => get("/headlines", { last_s: periodS, buckets: few ? 720 : 60 }),
    [periodS],
    { everyS: few ? 4 : 30, trigger: frame.assets.map((asset) => asset.headline).sort() },
  );
  const fetched = new Map((headlines ?? []).map((headline) => [keyOf(headline), headline]));

  function sparkOf(asset) {
    const [found, risk] = [fetched.get(keyOf(asset)), asset.risk[asset.headline]];
    const past = found?.output === asset.headline && risk && found.trend;
    const trend = past && {
      time_s: [...past.time_s, Math.max(seconds(asset.time), past.time_s.at(-1) ?? 0)],
      low: [...past.low, risk.probability],
      high: [...past.high, risk.probability],
    };
    const end = timeAt(asset, now);
    const start = Math.min(trend ? trend.time_s[0] : end, end - SHORTEST_S);
    return { trend: trend || null, limits: risk?.limits, start, end };
  }

  const cards = assets.length <= MOST_CARDS ? assets : [];
  return html`
    <div class="toolbar">
      <h1>Overview</h1>
      <${Tally} assets=${assets} />
      <span class="spacer" />
      ${sites.length > 1 && html`
        <${Select} label="Site" value=${site} onChange=${setSite}
          options=${[["", "All sites"], ...sites.map((name) => [name, name])]} />`}
      <${Segments} label="Trend period" options=${PERIODS} value=${periodS} onChange=${setPeriod} />
    </div>
    ${cards.length ? html`
      <div class="cards">
        ${cards.map((asset) => html`<${Card} key=${keyOf(asset)} asset=${asset} spark=${sparkOf(asset)} />`)}
      </div>`
    : html`
      <${Panel} title="Assets, worst first" kind="fleet">
        <div class="scroll"><table>
          <thead><tr>
            <th>Asset</th><th>Site</th><th>Band</th><th>Output</th><th class="number">Probability</th>
            <th><${GaugeKey} /></th><th>Trend</th><th>Alarms</th><th class="number">Sensors OK</th><th>Data</th>
          </tr></thead>
          <tbody>
            ${assets.map((asset) => html`<${Line} key=${keyOf(asset)} asset=${asset} spark=${sparkOf(asset)} />`)}
          </tbody>
        </table></div>
      <//>`}`;
}
