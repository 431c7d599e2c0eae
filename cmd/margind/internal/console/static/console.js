// Keeps a page that is marked data-live current, by fetching it again and swapping in its main element.
"use strict";

const intervalMs = 1500;

async function refresh() {
  const main = document.querySelector("main[data-live]");
  if (!main) return;
  if (!document.hidden && document.getSelection().isCollapsed) {
    let fresh = null;
    try {
      const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) });
      if (response.ok) fresh = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("main");
    } catch {
      // The notice below says so.
    }
    document.getElementById("stale").hidden = fresh !== null;
    if (fresh && fresh.innerHTML !== main.innerHTML) main.replaceWith(fresh);
  }
  setTimeout(refresh, intervalMs);
}

setTimeout(refresh, intervalMs);
