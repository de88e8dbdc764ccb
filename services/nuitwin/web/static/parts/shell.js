// What surrounds every view: the bar, the warnings above, and the alarm strip below.

import { html, useEffect } from "../vendor/preact-htm.js";
import { isOnShow, listAlarms, needsAcknowledging } from "../lib/alarms.js";
import { ALARM_STATES, RANKS, clock, day, duration, keyOf, seconds } from "../lib/format.js";
import { link, useSetting } from "../lib/hooks.js";
import { useRoom } from "../lib/live.js";
import { Acknowledge } from "./acting.js";
import { Brand, ThemeSwitch } from "./controls.js";
import { Priority } from "./marks.js";

const HORN_EVERY_MS = 4000;

function Horn({ sounding }) {
  const [setting, setSetting] = useSetting("horn", "off");
  const on = setting === "on";
  useEffect(() => {
    if (!on || !sounding) return undefined;
    const audio = new AudioContext();
    function beep() {
      audio.resume();
      const [tone, volume] = [new OscillatorNode(audio, { frequency: 880 }), new GainNode(audio, { gain: 0.2 })];
      tone.connect(volume).connect(audio.destination);
      tone.start();
      tone.stop(audio.currentTime + 0.35);
    }
    beep();
    const timer = setInterval(beep, HORN_EVERY_MS);
    return () => {
      clearInterval(timer);
      audio.close();
    };
  }, [on, sounding]);
  return html`
    <button class="quiet icon" aria-label="Sound" aria-pressed=${String(on)}
      title="Sound is ${setting}" onClick=${() => setSetting(on ? "off" : "on")}>
      <svg viewBox="0 0 20 20">
        <path d="M3 8h3l4-4v12l-4-4H3z" />
        <path d=${on ? "M13 7.5a4 4 0 0 1 0 5M15.5 5a7.5 7.5 0 0 1 0 10" : "M13 7.5l5 5m0-5l-5 5"} />
      </svg>
    </button>`;
}

export function Bar({ views, current, assetKey, onSignOut }) {
  const { frame, now, lost, user } = useRoom();
  const waiting = listAlarms(frame.assets).filter(needsAcknowledging);
  const stale = lost || !frame.health.ok;
  useEffect(() => {
    const alarms = waiting.length ? `(${waiting.length}) ` : "";
    document.title = `${stale ? "STALE · " : ""}${alarms}${views[current].title} · nuitwin`;
  });
  return html`
    <header class="bar">
      <${Brand} />
      <nav aria-label="Views">
        ${Object.entries(views).map(([view, { title }], index) => html`
          <a href=${link(view, { asset: assetKey })} aria-current=${view === current ? "page" : null}
            aria-keyshortcuts=${index + 1} title="Key: ${index + 1}">${title}</a>`)}
      </nav>
      <span class="clock">${day(now)} <b>${clock(now)}</b> UTC</span>
      <span class="soft who">${user.signed_in ? `${user.name} · ${user.role}` : "Local operator"}</span>
      ${user.signed_in && html`<button class="quiet" onClick=${onSignOut}>Sign out</button>`}
      <a class="quiet" href="/api/docs" target="_blank">API</a>
      <${Horn} sounding=${stale || waiting.some((alarm) => alarm.active && alarm.priority !== "low")} />
      <${ThemeSwitch} />
    </header>`;
}

function names(assets) {
  const more = assets.length > 3 ? ` and ${assets.length - 3} more` : "";
  return assets.slice(0, 3).map((asset) => asset.label).join(", ") + more;
}

export function Warnings() {
  const { frame, now, lost } = useRoom();
  const banner = (kind, title, text, age) => html`
    <div key=${title} class="banner ${kind}" role="alert">
      <b>${title}</b><span>${text}</span>${age && html`<span class="since" aria-hidden="true">${age}</span>`}
    </div>`;
  if (lost) {
    const heard = seconds(frame.time);
    const text = `Everything here is stale, from ${clock(heard)} UTC. New alarms will not appear. Trying again.`;
    return banner("loud", "Connection lost", text, duration(now - heard));
  }
  const having = (data) => frame.assets.filter((asset) => asset.data === data);
  const [stale, silent] = [having("stale"), having("silent")];
  const stalled = stale.length > 0 || !frame.health.ok;
  return [
    stalled && banner("loud", "Twin stale", `Risk is not being updated${stale.length ? ` for ${names(stale)}` : ""}.`),
    silent.length > 0 && banner("loud", "Contact lost", `Sensors are silent on ${names(silent)}. A fault there could go unseen.`),
    frame.health.problems.length > 0 && banner("", "Service", frame.health.problems.join(" ")),
  ];
}

export function AlarmStrip() {
  const { frame, lost } = useRoom();
  const all = listAlarms(frame.assets);
  const shown = all.filter(isOnShow);
  const first = shown.find(needsAcknowledging) ?? shown[0];
  const aside = all.filter((alarm) => alarm.state === "shelved" || alarm.state === "out_of_service");
  return html`
    <footer class="strip ${first?.state === "unacknowledged" ? first.priority : ""}" aria-label="Most urgent alarm">
      <div class="first" aria-live="assertive">
        ${first ? html`
          <${Priority} ...${first} />
          <a href=${link("alarms", { asset: keyOf(first.owner), alarm: first.alarm })}>
            <b>${first.label}</b> on ${first.owner.label}
          </a>
          <span>${ALARM_STATES[first.state]} · ${clock(seconds(first.since))}</span>
          ${needsAcknowledging(first) && html`<${Acknowledge} alarm=${first} />`}
          <span class="response">${first.active && first.response}</span>`
        : html`<span class="soft">${lost ? "Alarms are not known" : "No alarms"}</span>`}
      </div>
      <a class="counts" href=${link("alarms")}>
        ${aside.length > 0 && html`<span class="soft">${aside.length} set aside</span>`}
        ${Object.keys(RANKS).map((priority) => {
          const amount = shown.filter((alarm) => alarm.priority === priority).length;
          return html`<span><${Priority} priority=${priority} state=${amount ? "acknowledged" : "normal"} />${amount}</span>`;
        })}
      </a>
    </footer>`;
}
