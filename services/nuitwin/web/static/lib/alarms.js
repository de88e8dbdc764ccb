// Which alarms want attention, and in what order.

import { RANKS, keyOf, seconds } from "./format.js";

const ON_SHOW = ["unacknowledged", "acknowledged", "returned_unacknowledged"];

export const isOnShow = (alarm) => ON_SHOW.includes(alarm.state);
export const needsAcknowledging = (alarm) => isOnShow(alarm) && alarm.state !== "acknowledged";

// Each alarm with its asset, and the action on it that has yet to take effect.
export function listAlarms(assets) {
  const alarms = assets.flatMap((owner) =>
    owner.alarms.map((alarm) => ({
      ...alarm,
      owner,
      key: `${keyOf(owner)}/${alarm.alarm}`,
      pending: owner.pending.find((action) => action.target === alarm.alarm && isForAlarm(action)),
    })),
  );
  const began = (alarm) => (alarm.since ? seconds(alarm.since) : 0);
  const rank = (alarm) => RANKS[alarm.priority] + (alarm.active ? 0 : 3);
  const seen = (alarm) => Number(!needsAcknowledging(alarm));
  return alarms.sort((a, b) => rank(a) - rank(b) || seen(a) - seen(b) || began(b) - began(a));
}

export const isForAlarm = (action) =>
  !["inspection", "repair", "inhibit", "restore"].includes(action.kind);

// Changes whenever an alarm of these assets does.
export const alarmSignature = (assets) =>
  assets.map((asset) => asset.alarms.map((alarm) => [alarm.alarm, alarm.state, alarm.since]));
