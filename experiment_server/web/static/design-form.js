// The form, the TOML editor and the review work without this script, which keeps the draft and
// uploads images at once.
//
// Each draft is in local storage under an id that the page's address holds, with a revision that
// counts its changes. A button sends the revision along in the address. A page from an older
// revision, as a reload or Back gives, shows the stored draft and never overwrites it.
"use strict";

const PREFIX = "armwise-draft";
const address = new URLSearchParams(location.search);
const newId = () => `-${crypto.getRandomValues(new Uint32Array(2)).join("")}`;
document.documentElement.classList.add("scripted");

let form = document.querySelector("[data-draft]");
const source = form.dataset.draft; // blank, copy, answer or review
const answers = source === "answer" || source === "review";
let id = address.get("draft") ?? newId();
let revision = answers ? Number(address.get("revision")) || 0 : 0;
let kept = content(typed()); // as it stood when the page came, or was last stored
let restoring = false;
let sending = false;

function typed() {
  return [...new FormData(form)].filter(([name, value]) => name !== "csrf" && typeof value === "string");
}

// The power wanted is kept too, but choosing another makes no page out of date.
function content(fields) {
  return JSON.stringify(fields.filter(([name, value]) => value && name !== "power").sort());
}

function stored(key = PREFIX + id) {
  try {
    const draft = JSON.parse(localStorage.getItem(key));
    return Array.isArray(draft) ? { fields: draft, revision: 1 } : draft; // as earlier releases kept it
  } catch {
    return null;
  }
}

// False if storage is switched off or full.
function store(more = {}) {
  const fields = typed();
  let earlier = stored();
  const same = earlier && content(earlier.fields) === content(fields);
  // Another tab has gone on with this draft, so this one becomes a draft of its own.
  if (earlier?.revision > revision && !same) [id, earlier] = [newId(), null];
  const draft = same ? { ...earlier, fields } : { fields, revision: revision + 1, at: Date.now() };
  if (source === "answer") delete draft.sealed; // the seal was refused
  try {
    localStorage.setItem(PREFIX + id, JSON.stringify({ ...draft, ...more }));
  } catch {
    return false;
  }
  [revision, kept] = [draft.revision, content(fields)];
  // A reload is then a plain visit, which sends nothing again. A review can be had only by sending.
  if (source !== "review" && location.search !== `?draft=${id}`) history.replaceState(null, "", `/new?draft=${id}`);
  return true;
}

const storeChanges = () => restoring || content(typed()) === kept || store();

// The server draws the stored draft, which may have other rows than this page.
async function restore(draft) {
  if (source === "review") return location.replace(`/new?draft=${id}`);
  restoring = true;
  form.style.visibility = "hidden";
  const fields = new Map(draft.fields);
  // Typing went on while an image was on its way.
  for (const image of form.querySelectorAll("[data-uploaded]")) {
    if (new URLSearchParams(location.search).has("revision")) fields.set(image.name, image.value);
  }
  const draw = async (csrf) => {
    const body = new URLSearchParams([...fields, ["csrf", csrf], ["action", fields.has("toml") ? "toml" : ""]]);
    const response = await fetch(`/new?draft=${id}`, { method: "POST", body });
    if (response.redirected) location.replace(response.url); // to sign in, and then back here
    return new DOMParser().parseFromString(await response.text(), "text/html");
  };
  let page = await draw(form.elements.csrf.value).catch(() => null);
  if (page?.getElementById("signed-in-anew")) page = await draw(page.forms[0].elements.csrf.value).catch(() => null);
  const drawn = page?.querySelector("[data-draft]");
  document.getElementById("unrestored").hidden = Boolean(drawn);
  if (!drawn) return;
  for (const token of document.getElementsByName("csrf")) token.value = drawn.elements.csrf.value;
  form.replaceWith(drawn);
  [form, revision, restoring] = [drawn, draft.revision, false];
  store();
}

function catchUp() {
  const draft = stored();
  if (draft?.revision > revision && content(draft.fields) !== content(typed())) return restore(draft);
  if (draft || source !== "blank") store();
}

function offerUnfinished(template) {
  const studies = template.dataset.sealed.split(" ");
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX) && key !== PREFIX + id && stored(key));
  for (const key of keys.sort((a, b) => (stored(b).at ?? 0) - (stored(a).at ?? 0))) {
    const { fields, at, sealed } = stored(key);
    if (sealed && studies.includes(sealed)) {
      localStorage.removeItem(key);
      continue;
    }
    const values = new Map(fields);
    const name = values.has("toml") ? values.get("toml").match(/^name *= *["'](.*?)["']/m)?.[1] : values.get("name");
    const offer = template.content.firstElementChild.cloneNode(true);
    const [goOn, discard] = offer.querySelectorAll("button");
    offer.querySelector("span").textContent = name ? `, ${name}` : "";
    if (at) offer.querySelector("time").textContent = new Date(at).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
    goOn.addEventListener("click", () => location.assign(`/new?draft=${key.slice(PREFIX.length)}`));
    discard.addEventListener("click", () => {
      if (!confirm("Discard this unfinished study for good?")) return;
      localStorage.removeItem(key);
      offer.remove();
    });
    template.before(offer);
  }
}

catchUp();
try {
  if (source === "blank") offerUnfinished(document.getElementById("unfinished"));
} catch {} // storage is switched off

addEventListener("pageshow", ({ persisted }) => {
  sending = false;
  if (persisted) catchUp();
});
addEventListener("beforeunload", (event) => {
  const unkept = !stored() && source === "answer";
  if (!sending && !restoring && (!storeChanges() || (unkept && !store()))) event.preventDefault();
});
document.addEventListener("input", storeChanges);

document.addEventListener("submit", ({ target, submitter }) => {
  if (target !== form) return;
  // Whether the seal went through is known only later, when a study of that name is there.
  store(submitter?.value === "seal" ? { sealed: form.dataset.name } : {});
  form.setAttribute("action", `/new?draft=${id}&revision=${revision}`);
  sending = true;
});

document.addEventListener("change", async ({ target }) => {
  if (target.type !== "file" || !target.files.length) return;
  if (target.id === "design-file") {
    form.elements.toml.value = await target.files[0].text();
    return store();
  }
  const most = Number(target.dataset.mostBytes);
  if (target.files[0].size <= most) return form.requestSubmit(target.nextElementSibling);
  target.value = "";
  target.setCustomValidity(`This image is over ${most / 1e6} MB. Save a smaller one.`);
  target.reportValidity();
});

document.addEventListener("click", (event) => {
  const question = event.target.dataset.confirm;
  if (!question) return;
  const texts = event.target.closest(".item").querySelectorAll("textarea, [name$='.image']");
  if ([...texts].some((field) => field.value.trim()) && !confirm(question)) event.preventDefault();
});
