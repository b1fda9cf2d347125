// The server draws every page. This keeps them current, and adds the keys.
"use strict";

const byId = (id) => document.getElementById(id);
const root = document.documentElement;
root.dataset.theme = localStorage.getItem("theme") ?? "dark";

// keepingFocus makes a change, and then focuses whatever has the id of what was focused.
function keepingFocus(change) {
  const id = document.activeElement?.id;
  change();
  if (id && document.activeElement?.id !== id) byId(id)?.focus({ preventScroll: true });
}

function filterTiles() {
  const text = byId("filter")?.value.trim().toLowerCase() ?? "";
  for (const tile of byId("tiles")?.children ?? []) {
    tile.hidden = !tile.dataset.name.toLowerCase().includes(text);
  }
}

// follow keeps a page's regions current, and says so plainly when it cannot.
function follow(page) {
  const staleAfter = 3500, retryAfter = 1000;
  let source, heard = Date.now(), tried = 0;

  function connect() {
    source?.close();
    tried = Date.now();
    source = new EventSource(page.dataset.live);
    for (const [event, property] of [["fill", "innerHTML"], ["put", "outerHTML"]]) {
      source.addEventListener(event, ({ data }) => {
        const end = data.indexOf("\n"), element = byId(data.slice(0, end));
        if (element) keepingFocus(() => (element[property] = data.slice(end + 1)));
      });
    }
    source.addEventListener("beat", () => {
      heard = Date.now();
      if (byId("filter")?.value) filterTiles();
      show();
    });
    source.onerror = async () => {
      const refused = source.readyState === EventSource.CLOSED;
      source.close();
      if (!refused) return;
      const stop = new AbortController();
      const response = await fetch(page.dataset.live, { signal: stop.signal }).catch(() => null);
      stop.abort();
      if ([401, 410].includes(response?.status)) location.reload();
    };
  }

  function show() {
    const stale = Date.now() - heard > staleAfter;
    root.classList.toggle("stale", stale);
    root.classList.toggle("live", !stale && heard >= tried);
    byId("stale").hidden = !stale;
    if (stale) byId("stale").textContent = `✕ STALE: nothing has come since ${new Date(heard).toLocaleTimeString()}. Reconnecting…`;
  }

  function check() {
    // A browser has few connections to one host, so a wallboard that nobody sees gives its up.
    if (document.hidden && !("always" in page.dataset)) return source?.close();
    const broken = !source || source.readyState === EventSource.CLOSED || Date.now() - Math.max(heard, tried) > 2 * staleAfter;
    if (broken && Date.now() - tried >= retryAfter) connect();
    show();
  }
  document.addEventListener("visibilitychange", check);
  setInterval(check, 250);
  check();
}

const post = (form, button) => fetch(form.action, { method: "POST", body: new URLSearchParams(new FormData(form, button)) });

// work sends a position's buttons without leaving the page, and gives each a key.
function work(form) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const transfers = ["do-transfer", "do-give"].includes(event.submitter?.id);
    const response = await post(form, event.submitter).catch(() => null);
    if (response?.status === 401) return location.reload();
    byId("complaint").textContent = response?.ok ? "" : "✕ " + (response ? await response.text() : "The console cannot be reached.");
    byId("to").ariaInvalid = String(transfers && !response?.ok);
    if (transfers && response?.ok) {
      byId("to").value = "";
      byId("to").blur();
    }
  });
  document.addEventListener("keydown", (event) => {
    const key = event.key.toUpperCase();
    if (event.target === byId("to")) return key === "ESCAPE" && event.target.blur();
    if (event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
    if (key === "T") {
      event.preventDefault();
      byId("to").focus();
    }
    [...form.querySelectorAll("[data-key]")].find((button) => button.dataset.key === key)?.click();
  });

  const title = document.title;
  let audio;
  setInterval(() => {
    const ringing = form.querySelector("[data-ringing]");
    document.title = ringing ? "▲ Ringing · " + title : title;
    if (!ringing) return;
    audio ??= new AudioContext();
    audio.resume();
    const tone = new OscillatorNode(audio, { frequency: 660 });
    tone.connect(new GainNode(audio, { gain: 0.1 })).connect(audio.destination);
    tone.start();
    tone.stop(audio.currentTime + 0.3);
  }, 1000);
}

// edit checks a policy as it is changed. The server's answer replaces the whole form only if its shape may differ.
function edit() {
  let timer, latest = 0;
  async function check(reshapes, button) {
    clearTimeout(timer);
    const form = byId("editor"), turn = ++latest;
    form.ariaBusy = "true";
    const response = await post(form, button).catch(() => null);
    const fresh = response && new DOMParser().parseFromString(await response.text(), "text/html").getElementById("editor");
    if (turn !== latest) return;
    form.ariaBusy = "false";
    byId("stale").hidden = Boolean(fresh);
    byId("stale").textContent = "✕ The policy cannot be checked just now. Your work is still on this page.";
    if (!fresh) return;
    document.querySelector("main > .banner")?.remove();
    const marked = (f) => [...f.querySelectorAll("[aria-invalid]")].map((e) => e.id).join();
    keepingFocus(() => {
      if (reshapes || marked(form) !== marked(fresh)) return form.replaceWith(fresh);
      for (const part of fresh.querySelectorAll("[data-follows]")) byId(part.id)?.replaceWith(part);
    });
  }
  document.addEventListener("input", ({ target }) => {
    clearTimeout(timer);
    latest++;
    byId("editor").ariaBusy = "true";
    const reshapes = target.matches(".rung select");
    timer = setTimeout(() => check(reshapes), target.matches("select, [type=checkbox]") ? 0 : 400);
  });
  document.addEventListener("submit", (event) => {
    if (event.target.id !== "editor" || event.submitter?.id === "apply") return;
    event.preventDefault();
    check(true, event.submitter);
  });
}

document.addEventListener("DOMContentLoaded", () => {
  byId("theme").onclick = () => localStorage.setItem("theme", (root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark"));
  byId("filter")?.addEventListener("input", filterTiles);
  document.querySelector("input[aria-invalid], select[aria-invalid]")?.focus();
  for (const cell of document.querySelectorAll("td")) {
    const heading = cell.closest("table").tHead.rows[0].cells[cell.cellIndex].textContent;
    if (heading) cell.dataset.heading = heading;
  }
  document.querySelectorAll("[data-live]").forEach(follow);
  document.querySelectorAll("[data-quiet]").forEach(work);
  if (byId("editor")) edit();
});
