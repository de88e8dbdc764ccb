// The alarm list, one alarm explained, the load and the log.

import { html, useState } from "../vendor/preact-htm.js";
import { alarmSignature, isOnShow, listAlarms, needsAcknowledging } from "../lib/alarms.js";
import { assetPath, get } from "../lib/api.js";
import { ALARM_STATES, clock, duration, keyOf, seconds, stamp, timeAt, words } from "../lib/format.js";
import { go, link, useLoad } from "../lib/hooks.js";
import { useRoom } from "../lib/live.js";
import { ACTION_NAMES, Acknowledge, ActionDialog, useActing } from "../parts/acting.js";
import { AssetPicker, Empty, Panel, Segments } from "../parts/controls.js";
import { Explanation } from "../parts/explanation.js";
import { AlarmLoad } from "../parts/load.js";
import { Priority } from "../parts/marks.js";

const inState = (state) => (alarm) => alarm.state === state;
const LISTS = {
  current: ["Current", isOnShow],
  shelved: ["Shelved", inState("shelved")],
  suppressed: ["Suppressed", inState("suppressed")],
  out_of_service: ["Out of service", inState("out_of_service")],
};
const MOST_ROWS = 200;

function stateNote(alarm, now) {
  if (alarm.pending) return `${ACTION_NAMES[alarm.pending.kind]} is pending`;
  if (alarm.state === "suppressed") return `Follows from ${alarm.suppressed_by.join(", ")}`;
  const condition = alarm.active ? "Condition present" : "Condition absent";
  if (alarm.state === "shelved") return `Until ${stamp(seconds(alarm.shelved_until))} · ${condition}`;
  if (alarm.state === "out_of_service") return condition;
  if (!alarm.escalates_at) return "";
  const leftS = seconds(alarm.escalates_at) - timeAt(alarm.owner, now);
  return leftS > 0 ? `Escalates in ${duration(leftS)}` : "Escalated";
}

function AlarmList({ alarms, selected }) {
  const { now } = useRoom();
  return html`
    <div class="scroll"><table class="alarm-list">
      <thead><tr><th>Alarm</th><th>Asset</th><th>State</th><th>Since</th><th /></tr></thead>
      <tbody>${alarms.slice(0, MOST_ROWS).map((alarm) => {
        const address = { asset: keyOf(alarm.owner), alarm: alarm.alarm };
        return html`
          <tr key=${alarm.key} class="${alarm.state} ${alarm.key === selected?.key ? "selected" : ""}"
            onClick=${() => go("alarms", address)}>
            <th scope="row"><${Priority} ...${alarm} /><a href=${link("alarms", address)}>${alarm.label}</a></th>
            <td>${alarm.owner.label}</td>
            <td>${ALARM_STATES[alarm.state]}<small>${stateNote(alarm, now)}</small></td>
            <td>${alarm.since && clock(seconds(alarm.since))}
              <small>${alarm.since && `${duration(timeAt(alarm.owner, now) - seconds(alarm.since))} ago`}</small></td>
            <td class="number">${needsAcknowledging(alarm) && html`<${Acknowledge} alarm=${alarm} />`}</td>
          </tr>`;
      })}</tbody>
    </table></div>
    ${alarms.length > MOST_ROWS && html`<footer>${alarms.length - MOST_ROWS} less urgent alarms are not shown.</footer>`}`;
}

function kindsFor({ state }) {
  if (state === "out_of_service") return ["in_service"];
  return [state === "shelved" ? "unshelve" : "shelve", "out_of_service"];
}

function AlarmDetail({ alarm, onAsk }) {
  const { now } = useRoom();
  const { look } = useActing();
  const asset = keyOf(alarm.owner);
  const { data } = useLoad(() => get(assetPath(asset)), [alarm.key], { trigger: [alarm.state, alarm.since, alarm.active] });
  const alert = data?.alarms.find((other) => other.alarm === alarm.alarm)?.alert;
  const ask = (kind) => () => onAsk({ asset: alarm.owner, kind, target: alarm.alarm, label: alarm.label });
  const facts = [`${words(alarm.priority)} priority`, ALARM_STATES[alarm.state], stateNote(alarm, now)];
  return html`
    <section class="panel detail" aria-label="Selected alarm">
      <header>
        <${Priority} ...${alarm} />
        <div>
          <h2>${alarm.label} on ${alarm.owner.label}</h2>
          <p class="soft">${facts.filter(Boolean).join(" · ")}</p>
        </div>
      </header>
      <div class="response">
        <h3>Response</h3>
        <p>${alarm.response || "The config gives no response for this alarm."}</p>
      </div>
      <div class="buttons">
        ${needsAcknowledging(alarm) && html`<${Acknowledge} alarm=${alarm} />`}
        ${needsAcknowledging(alarm) && !alarm.pending && html`
          <button class=${look} onClick=${ask("acknowledge")}>With a note…</button>`}
        ${kindsFor(alarm).map((kind) => html`
          <button key=${kind} class=${look} onClick=${ask(kind)}>${ACTION_NAMES[kind]}…</button>`)}
        <span class="links">
          <a href=${link("asset", { asset, output: alarm.alarm })}>Asset</a>
          <a href=${link("history", { asset, alert: alert?.id })}>History</a>
        </span>
      </div>
      ${alert && html`
        <h3>Why, as of ${stamp(seconds(alert.time))}</h3>
        <${Explanation} alert=${alert} />`}
    </section>`;
}

function AlarmLog() {
  const { frame } = useRoom();
  const { data: alerts } = useLoad(() => get("/alerts", { limit: 100 }), [], {
    everyS: 10,
    trigger: alarmSignature(frame.assets),
  });
  const labels = new Map(frame.assets.map((asset) => [keyOf(asset), asset.label]));
  return html`
    <${Panel} title="Latest changes" kind="log">
      ${alerts?.length ? html`
        <div class="scroll" tabindex="0"><table>
          <thead><tr><th>Time, UTC</th><th>Alarm</th><th>Asset</th><th>Event</th></tr></thead>
          <tbody>${alerts.map((alert) => html`
            <tr key=${alert.id} title=${alert.message}>
              <td>${stamp(seconds(alert.time))}</td>
              <th scope="row">
                <${Priority} priority=${alert.priority} state="normal" />
                <a href=${link("history", { asset: keyOf(alert), alert: alert.id })}>${alert.label}</a>
              </th>
              <td>${labels.get(keyOf(alert)) ?? alert.asset}</td>
              <td>${words(alert.event)}${alert.late && ", from late data"}</td>
            </tr>`)}
          </tbody>
        </table></div>`
      : html`<${Empty}>${alerts ? "No alarm has changed in the last 24 hours." : "Loading…"}<//>`}
    <//>`;
}

export function Alarms({ route, assetKey }) {
  const { frame } = useRoom();
  const [list, setList] = useState("current");
  const [asking, setAsking] = useState(null);
  const standing = listAlarms(frame.assets);
  const configured = listAlarms(frame.detail ? [frame.detail] : []);
  const alarms = list === "all" ? configured : standing.filter(LISTS[list][1]);
  const named = [...standing, ...configured].find((alarm) => alarm.key === `${route.asset}/${route.alarm}`);
  // While the alarm that a link names is loading, another must not take its place and its buttons.
  const selected = route.alarm ? named : alarms[0];
  const options = Object.entries(LISTS).map(([name, [title, fits]]) => [name, `${title} ${standing.filter(fits).length}`]);
  function showList(name) {
    setList(name);
    go("alarms", { asset: assetKey });
  }
  return html`
    <div class="toolbar">
      <h1>Alarms</h1>
      <${Segments} label="List" options=${[...options, ["all", "All of one asset"]]} value=${list} onChange=${showList} />
      ${list === "all" && html`
        <${AssetPicker} assets=${frame.assets} value=${assetKey} onChange=${(asset) => go("alarms", { asset })} />`}
    </div>
    <div class="columns wide-left top">
      <div class="stack">
        <section class="panel listing" aria-label="Alarm list">
          ${alarms.length ? html`<${AlarmList} alarms=${alarms} selected=${selected} />`
            : html`<${Empty}>No alarm is ${LISTS[list]?.[0].toLowerCase() ?? "configured"}.<//>`}
        </section>
        <${AlarmLoad} />
        ${selected && html`<${AlarmLog} />`}
      </div>
      ${selected ? html`<${AlarmDetail} alarm=${selected} onAsk=${setAsking} />` : html`<${AlarmLog} />`}
    </div>
    ${asking && html`<${ActionDialog} ...${asking} onClose=${() => setAsking(null)} />`}`;
}
