// The dashboard works without this script, which adds live updates and small conveniences.
"use strict";

const REFRESH_MS = 2000;
const all = (selector) => [...document.querySelectorAll(selector)];
const parse = (html) => new DOMParser().parseFromString(html, "text/html");

const stale = document.getElementById("stale");
const NO_ANSWER = stale.textContent;

// Fetches this page again and swaps the parts that changed, so focus and selection survive.
async function refresh() {
  if (!document.hidden) {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) }).catch(() => null);
    if (response?.redirected) return location.reload(); // the session has ended
    const html = (await response?.text().catch(() => "")) ?? "";
    const fresh = parse(html);
    const cause = fresh.getElementById("cause")?.textContent;
    const words = cause ? `These figures may be out of date. ${cause}` : NO_ANSWER;
    if (stale.textContent !== words) stale.textContent = words;
    stale.hidden = Boolean(response?.ok && html);
    for (const part of all("[data-live]")) {
      const next = fresh.getElementById(part.id);
      if (next && next.innerHTML !== part.innerHTML) part.replaceChildren(...next.childNodes);
    }
  }
  setTimeout(refresh, REFRESH_MS);
}
if (all("[data-live]").length) setTimeout(refresh, REFRESH_MS);

// Browsers give no clipboard to a page served over plain HTTP.
document.documentElement.classList.toggle("can-copy", Boolean(navigator.clipboard));
document.addEventListener("click", async ({ target }) => {
  if (!target.matches("[data-copy]")) return;
  await navigator.clipboard.writeText(target.previousElementSibling.textContent);
  target.textContent = "Copied";
  setTimeout(() => (target.textContent = "Copy"), 1500);
});

// Leaving the page for the preview call would lose a key that is shown only once.
document.getElementById("preview-call")?.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = new URLSearchParams(new FormData(event.target));
  const html = await fetch(location.href, { method: "POST", body }).then((r) => r.text(), () => "");
  const reply = parse(html).getElementById("reply");
  document.getElementById("reply").replaceChildren(...(reply?.childNodes ?? ["No answer. Reload the page."]));
});

document.getElementById("paste-key")?.addEventListener("input", ({ target }) => {
  for (const slot of all("[data-key]")) slot.textContent = target.value.trim() || slot.dataset.key;
});

// Ticks last as long as the tab: across pages, searches, reloads and a look at somebody's answers.
function keepTicks(form) {
  const key = `armwise-ticks ${form.dataset.study}`;
  const boxes = all("#ticks [type=checkbox]");
  let ticks = new Map();
  const load = () => {
    try {
      ticks = new Map(JSON.parse(sessionStorage.getItem(key)));
    } catch {} // storage is switched off
    for (const box of boxes) if (box.disabled) ticks.delete(box.name);
  };
  const show = () => {
    for (const box of boxes) box.checked = ticks.has(box.name);
    const elsewhere = ticks.size - boxes.filter((box) => box.checked).length;
    const words = `${ticks.size} ticked${elsewhere ? `, ${elsewhere} of them on other pages` : ""}.`;
    document.getElementById("tick-count").textContent = ticks.size ? words : "";
    document.getElementById("untick").hidden = !ticks.size;
  };
  const save = () => {
    try {
      sessionStorage.setItem(key, JSON.stringify([...ticks]));
    } catch {}
    show();
  };
  const clear = () => {
    ticks.clear();
    save();
  };
  form.addEventListener("change", ({ target }) => {
    if (target.checked) ticks.set(target.name, target.value);
    else ticks.delete(target.name);
    save();
  });
  form.addEventListener("formdata", ({ formData }) => {
    for (const [name, token] of ticks) formData.set(name, token);
  });
  document.getElementById("untick").addEventListener("click", clear);
  load();
  if (document.getElementById("excluded")) {
    clear();
    history.replaceState(null, "", location.pathname); // or a reload would clear new ticks
  }
  // A page that comes back by Back has its old ticks put back by the browser.
  addEventListener("pageshow", () => {
    load();
    show();
  });
}
all("#ticks").forEach(keepTicks);

// A screen under review is as tall as what it shows.
addEventListener("load", () => {
  for (const frame of all(".screens iframe")) {
    const body = frame.contentDocument.body;
    new ResizeObserver(() => (frame.style.height = `${body.scrollHeight + 2}px`)).observe(body);
  }
});

// A second click on a slow button would seal or replace a key twice, and hide the first key.
document.addEventListener("submit", (event) => {
  const button = event.submitter;
  if (!button?.dataset.busy) return;
  if (button.hasAttribute("aria-disabled")) return event.preventDefault();
  const label = button.textContent;
  button.setAttribute("aria-disabled", "true");
  button.textContent = button.dataset.busy;
  const restore = () => {
    button.removeAttribute("aria-disabled");
    button.textContent = label;
  };
  addEventListener("pageshow", restore, { once: true });
});
