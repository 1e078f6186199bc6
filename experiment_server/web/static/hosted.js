// The participant page works without this script. With it, the waiting screen asks again by
// itself, a form is sent again until the server has it, a reload keeps what was typed, and the
// questions wait for their image.
"use strict";

const TYPING_PAUSE = 2; // seconds without a keystroke before a form is sent unasked
const IMAGE_PATIENCE = 15;

// The jitter keeps a waiting crowd from asking in step.
const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds * (1 + Math.random() / 4)));
const byId = (id) => document.getElementById(id);
const bodyOf = (form) => String(new URLSearchParams(new FormData(form)));
const releaseButton = () => document.querySelector("[aria-disabled]")?.removeAttribute("aria-disabled");
const stepOf = (body) => new URLSearchParams(body).get("step");
const withStep = (body, step) => body.replace(/\bstep=\w+/, `step=${step}`);
// The server knows nothing of somebody who has no place, so the browser keeps their latest choice for all its tabs.
const choiceAt = (address) => ifStorageWorks(() => localStorage.getItem(`armwise-choice ${address}`));

let turn = 0; // a later press cancels whatever an earlier one is still trying
let underWay = Promise.resolve();
let typedAt = -Infinity;
const retyped = new Set(); // the text fields that were edited since the last press

// One try. The reply has the next screen, or none if it is at the form's own address. Null is no reply.
async function post(address, body) {
  try {
    const options = { method: "POST", body: new URLSearchParams(body), redirect: "manual" };
    const response = await fetch(address, { ...options, signal: AbortSignal.timeout?.(15000) });
    if (response.type === "opaqueredirect") return {};
    const screen = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("screen");
    if (screen && response.status < 500) return { screen, ok: response.ok };
  } catch {
    // A lost connection is treated like a proxy's error page.
  }
  return null;
}

// `read` gives the form as it is now. It is sent until the server has replied to just that, so
// that no screen speaks of answers other than those which the participant last saw.
async function send(address, read) {
  const mine = ++turn;
  // A refusal that comes while this is on its way may overtake it, and so is repeated after it.
  const refusal = choiceAt(address) === "decline" ? "declined" : "decline";
  const meant = (body = read(), choice = choiceAt(address)) => {
    if (choice === "decline" && ["start", "enter"].includes(stepOf(body))) return withStep(body, refusal);
    return choice === "start" && stepOf(body) === "decline" ? withStep(body, "look") : body;
  };
  for (let failures = 0; ; ) {
    await underWay; // or an "I agree" could overtake the refusal that followed it
    await typingEnds();
    if (mine !== turn) return;
    const body = meant();
    const reply = await (underWay = post(address, body));
    if (mine !== turn) return;
    byId("offline").hidden = reply !== null;
    if (reply && meant() === body) return follow(reply, address, body);
    if (!reply) await sleep(Math.min(++failures, 10));
  }
}

// However long the pause, the field that they are retyping may hold half an answer.
async function typingEnds() {
  for (; ; await sleep(0.2)) {
    if (retyped.has(document.activeElement)) {
      [typedAt, byId("offline").hidden, byId("unsent").hidden] = [performance.now(), true, false];
      releaseButton();
    }
    if (performance.now() - typedAt >= 1000 * TYPING_PAUSE) break;
  }
  byId("unsent").hidden = true;
}

function follow({ screen, ok }, address, body) {
  if (!screen) {
    history.replaceState(null, "");
    return location.replace(address);
  }
  // A tab that is reloaded days later must not decline again, as they may have taken part since.
  if (ok && stepOf(body) !== "look") remember(address, stepOf(body) === "decline" ? withStep(body, "declined") : body);
  const shown = byId("screen");
  if (["wait", "paused"].includes(screen.dataset.screen) && screen.dataset.screen === shown.dataset.screen && !shown.hidden) {
    // Left alone if it can be, so that a screen reader doesn't announce it every second.
    const status = screen.querySelector("#status");
    if (byId("status").textContent !== status.textContent) byId("status").replaceChildren(...status.childNodes);
    return retryLater(screen);
  }
  const image = shown.querySelector(".content img");
  if (image?.naturalWidth && image.src === screen.querySelector(".content img")?.src) screen.querySelector(".content img").replaceWith(image);
  shown.replaceWith(screen);
  prepare(screen);
  const faulty = screen.querySelector(".question:not([hidden]) .error")?.parentElement;
  if (faulty) faulty.scrollIntoView();
  else scrollTo(0, 0);
  (faulty?.querySelector("input, textarea") ?? Object.assign(screen.querySelector("h1"), { tabIndex: -1 })).focus();
  const onward = screen.querySelector("[data-at-once]");
  if (onward) location.replace(onward.href);
}

// A screen that answers a form has no address of its own. As browsers do, a reload sends the form
// again; it is kept in this entry of the tab's history, where no link can carry it to another person.
function remember(address, body) {
  if (history.state?.body !== body) history[history.state ? "replaceState" : "pushState"]({ address, body }, "");
}

function prepare(screen) {
  ifStorageWorks(restoreDraft);
  awaitImage(screen);
  retryLater(screen);
}

function retryLater(screen) {
  const form = screen.querySelector("[data-retry-after]");
  const mine = turn;
  if (form) sleep(form.dataset.retryAfter).then(() => mine === turn && send(form.getAttribute("action"), () => bodyOf(form)));
}

// Nobody answers about an image that isn't there.
function awaitImage(screen) {
  const image = screen.querySelector(".content img");
  if (!image) return;
  let reported = false;
  const show = (state) => {
    for (const part of screen.querySelectorAll("[data-needs-image]")) part.hidden = state !== "loaded";
    image.hidden = state === "failed";
    screen.querySelector("#image-loading").hidden = state !== "loading";
    screen.querySelector("#image-failed").hidden = state !== "failed";
    const seen = screen.querySelector("#image-seen");
    if (seen) [seen.hidden, seen.querySelector("input").checked] = [true, state === "loaded"];
  };
  const fail = () => {
    show("failed");
    const form = screen.querySelector("form");
    const visitor = form?.elements.visitor?.value ?? "";
    if (!reported) post(location.href, { step: "no_image", visitor });
    reported = true;
  };
  const wait = () => {
    show("loading");
    sleep(IMAGE_PATIENCE).then(() => image.complete || (screen.querySelector("#image-failed").hidden = false));
  };
  const retry = () => {
    if (!screen.isConnected || (image.complete && image.naturalWidth)) return;
    image.src = image.getAttribute("src");
    wait();
  };
  image.onload = () => show("loaded");
  image.onerror = fail;
  screen.querySelector("#image-failed button").onclick = retry;
  addEventListener("online", retry);
  if (image.complete && image.naturalWidth) show("loaded");
  else retry(); // it may have failed before this script was listening
}

// What is typed stays in this tab, and only until its step has been taken.
function keepDraft() {
  const form = document.querySelector(".questions")?.closest("form");
  if (!form) return;
  const typed = Object.fromEntries(new FormData(form));
  sessionStorage.setItem("armwise-draft", JSON.stringify({ address: form.action, typed }));
}

function restoreDraft() {
  const form = document.querySelector(".questions")?.closest("form");
  const draft = JSON.parse(sessionStorage.getItem("armwise-draft"));
  const isTheirs = form && draft?.address === form.action && draft.typed.visitor === form.elements.visitor?.value;
  if (isTheirs && draft.typed.step === form.dataset.step) {
    for (const [name, value] of Object.entries(draft.typed)) {
      const control = form.elements[name];
      if (control && !control.value) control.value = value;
    }
  } else if (form || document.querySelector("[data-screen=ending]")) {
    sessionStorage.removeItem("armwise-draft");
  }
}

function ifStorageWorks(task) {
  try {
    return task();
  } catch {
    // A browser may forbid storage, as some do in MTurk's frame.
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.matches("[data-step]")) return;
  event.preventDefault();
  const address = form.getAttribute("action");
  releaseButton();
  event.submitter?.setAttribute("aria-disabled", "true");
  typedAt = -Infinity;
  retyped.clear();
  if (["start", "decline"].includes(form.dataset.step)) ifStorageWorks(() => localStorage.setItem(`armwise-choice ${address}`, form.dataset.step));
  // At once, so that not even a reload before the reply asks for a place again.
  if (["decline", "leave"].includes(form.dataset.step)) remember(address, bodyOf(form));
  send(address, () => bodyOf(form));
});
document.addEventListener("input", ({ target }) => {
  typedAt = performance.now();
  if (target.matches("textarea, [type=text]")) retyped.add(target);
  ifStorageWorks(keepDraft);
});
// A page that the Back button brings out of the browser's memory may be out of date.
addEventListener("pageshow", (event) => event.persisted && location.reload());
addEventListener("popstate", () => location.reload());

// A link that is opened anew may be somebody else's turn at this computer.
if (performance.getEntriesByType("navigation")[0]?.type === "navigate") history.replaceState(null, "");
if (history.state?.body) {
  const { address, body } = history.state;
  byId("screen").hidden = true;
  send(address, () => body);
} else {
  prepare(byId("screen"));
  if (byId("screen").dataset.screen === "reload") sleep(5).then(() => location.reload());
}
