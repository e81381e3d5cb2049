// The URL is the page's only state. Every action changes it, and whoever watches it shows the change.

import { readState, stateToSearch } from "./query.js";

let watcher = null;

export const currentState = () => readState(new URLSearchParams(location.search));

export function go(changes) {
  const address = stateToSearch({ ...currentState(), ...changes });
  if (address !== location.search) history.pushState(null, "", location.pathname + address);
  return watcher();
}

export function watchAddress(follow) {
  watcher = follow;
  addEventListener("popstate", follow);
}

/** Runs `work(signal)` when the key changes, and cancels the work of the key before. */
export class Latest {
  #key;
  #control = null;

  run(key, work) {
    if (key === this.#key) return undefined;
    this.#control?.abort();
    [this.#key, this.#control] = [key, new AbortController()];
    const { signal } = this.#control;
    return Promise.resolve(work(signal)).catch((error) => {
      if (!signal.aborted) throw error;
    });
  }
}
