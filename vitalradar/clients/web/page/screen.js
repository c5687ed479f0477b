// The night mode, and keeping the screen awake.

import { byId } from "./dom.js";

let wakeLock = null;

// iOS grants it only within a tap, so an earlier request that still waits must not stand in the way.
export async function keepAwake() {
  if (isKeptAwake()) return;
  const granted = await navigator.wakeLock?.request("screen").catch(() => null);
  if (isKeptAwake()) granted?.release();
  else wakeLock = granted;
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
