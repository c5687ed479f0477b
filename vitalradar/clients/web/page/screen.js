// The night mode, and keeping the screen awake.

import { byId } from "./dom.js";

let wakeLock = null, asking = false;

export async function keepAwake() {
  if (asking || (wakeLock && !wakeLock.released)) return;
  asking = true;
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
  asking = false;
}

export const isKeptAwake = () => Boolean(wakeLock) && !wakeLock.released;

// Without an argument, as it was last chosen in this browser.
export function setNightMode(on) {
  try {
    on ??= localStorage.getItem("night") === "true";
    localStorage.setItem("night", on);
  } catch {
    // Where storage is forbidden, the choice lasts until the page is closed.
  }
  document.documentElement.classList.toggle("night", Boolean(on));
  byId("night").ariaPressed = Boolean(on);
}
