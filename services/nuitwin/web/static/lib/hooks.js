// State that comes from outside a component: requests, the address and the viewer's settings.

import { useEffect, useLayoutEffect, useRef, useState } from "../vendor/preact-htm.js";
import { query } from "./api.js";

const RETRY_S = 3;

// Loads for `subject`, and again every `everyS` or when `trigger` changes. One request runs at a
// time. An answer is never shown under another subject, but stays while a newer one is fetched.
export function useLoad(load, subject, { everyS, trigger } = {}) {
  const key = JSON.stringify(subject);
  const [result, setResult] = useState({});
  const latest = useRef();
  const refresh = useRef();
  latest.current = load;

  useEffect(() => {
    let [ended, running, wanted, timer] = [false, false, false, null];
    async function run() {
      clearTimeout(timer);
      wanted = running;
      if (running) return;
      running = true;
      let waitS = everyS;
      try {
        const data = await latest.current();
        if (!ended) setResult({ key, data });
      } catch (error) {
        if (!ended) setResult((old) => ({ key, error, data: old.key === key ? old.data : null }));
        if (!error.status || error.status === 429) waitS = RETRY_S;
      }
      running = false;
      if (ended) return;
      if (wanted) run();
      else if (waitS) timer = setTimeout(run, waitS * 1000);
    }
    refresh.current = run;
    return () => {
      ended = true;
      clearTimeout(timer);
    };
  }, [key, everyS]);
  useEffect(() => void refresh.current(), [key, everyS, JSON.stringify(trigger)]);

  return result.key === key ? result : {};
}

export const link = (view, parameters = {}) => `#/${view}${query(parameters)}`;

export function go(view, parameters) {
  location.hash = link(view, parameters);
}

export function useRoute() {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const follow = () => setHash(location.hash);
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  const [view, search] = hash.replace(/^#\/?/, "").split("?");
  return { ...Object.fromEntries(new URLSearchParams(search)), view };
}

// A choice that this browser remembers, where it is allowed to.
export function useSetting(name, initial) {
  const [value, setValue] = useState(() => {
    try {
      return localStorage.getItem(`nuitwin.${name}`) ?? initial;
    } catch {
      return initial;
    }
  });
  function keep(next) {
    setValue(next);
    try {
      localStorage.setItem(`nuitwin.${name}`, next);
    } catch {
      // The choice then lasts until the page is closed.
    }
  }
  return [value, keep];
}
