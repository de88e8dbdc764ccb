// Sending an operator's action, and the forms that gather one.

import { html, useLayoutEffect, useRef, useState } from "../vendor/preact-htm.js";
import { assetPath, send } from "../lib/api.js";
import { keyOf } from "../lib/format.js";
import { useRoom } from "../lib/live.js";
import { Field, Problem, Select } from "./controls.js";

export const ACTION_NAMES = {
  acknowledge: "Acknowledge",
  shelve: "Shelve",
  unshelve: "Unshelve",
  out_of_service: "Take out of service",
  in_service: "Return to service",
  inspection: "Inspection",
  repair: "Repair",
  inhibit: "Inhibit",
  restore: "Restore",
};

export const DURATIONS = [[900, "15 min"], [3600, "1 h"], [14400, "4 h"], [43200, "12 h"], [86400, "24 h"]];

const NOTES = {
  shelve: "It stays off the list and sends no alert until the shelf ends.",
  out_of_service: "It stays silent until somebody returns it to service.",
};
const NUMBERS = ["duration_s", "confidence"];

// The service is what refuses a viewer. Here such controls only look unavailable.
export function useActing() {
  const { user, lost, notify } = useRoom();
  async function act(asset, action) {
    await send("POST", `${assetPath(keyOf(asset))}/actions`, action);
    notify({ message: `${ACTION_NAMES[action.kind]}: recorded for ${asset.label}.` });
  }
  const actNow = (asset, action) =>
    act(asset, action).catch((error) => notify({ message: error.message, failed: true }));
  return { act, actNow, look: user.role === "operator" && !lost ? "" : "barred" };
}

export function Acknowledge({ alarm }) {
  const { actNow, look } = useActing();
  if (alarm.pending) return html`<span class="chip pending">Pending</span>`;
  function acknowledge(event) {
    event.stopPropagation();
    actNow(alarm.owner, { kind: "acknowledge", target: alarm.alarm });
  }
  // Keyed, so that focus never passes to the button of an alarm that nobody has read.
  return html`<button key=${alarm.key} class="primary ${look}" onClick=${acknowledge}>Acknowledge</button>`;
}

// Its inputs are named after the fields of an action, and `fixed` gives the rest.
export function ActionForm({ asset, fixed, submit, onDone, onCancel, children }) {
  const { act, look } = useActing();
  const [{ busy, error }, setProgress] = useState({});
  async function onSubmit(event) {
    event.preventDefault();
    const form = event.target;
    const given = [...new FormData(form)]
      .filter(([, value]) => value !== "")
      .map(([name, value]) => [name, NUMBERS.includes(name) ? Number(value) : value]);
    setProgress({ busy: true });
    try {
      await act(asset, { ...fixed, ...Object.fromEntries(given) });
      form.elements.why.value = "";
      setProgress({});
      onDone?.();
    } catch (failure) {
      setProgress({ error: failure });
    }
  }
  return html`
    <form class="form" onSubmit=${onSubmit}>
      ${children}
      <${Field} label="Reason"><input name="why" required maxlength="1000" autocomplete="off" /><//>
      <${Problem} error=${error} />
      <div class="buttons">
        <button class="primary ${look}" disabled=${busy}>${submit}</button>
        ${onCancel && html`<button type="button" onClick=${onCancel}>Cancel</button>`}
      </div>
    </form>`;
}

export function ActionDialog({ asset, kind, target, label, onClose }) {
  const dialog = useRef();
  const close = () => dialog.current.close();
  useLayoutEffect(() => {
    dialog.current.addEventListener("close", onClose);
    dialog.current.showModal();
  }, []);
  return html`
    <dialog ref=${dialog} aria-labelledby="dialog-title">
      <h2 id="dialog-title">${ACTION_NAMES[kind]}: ${label}</h2>
      <p class="soft">${asset.label}. ${NOTES[kind]}</p>
      <${ActionForm} asset=${asset} fixed=${{ kind, target }} submit=${ACTION_NAMES[kind]}
        onDone=${close} onCancel=${close}>
        ${kind === "shelve" && html`<${Field} label="For"><${Select} name="duration_s" options=${DURATIONS} /><//>`}
      <//>
    </dialog>`;
}
