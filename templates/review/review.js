// Optional: every page works without it. It keeps a page current, and what is being typed in it.
"use strict";
(() => {
  const main = document.getElementById("main");
  const state = () => document.getElementById("state").dataset;
  const announce = (text) => { document.getElementById("announcer").textContent = text; };
  let touched = 0;
  let leaving = false;

  const edited = (field) => {
    if (field.form && "returned" in field.form.dataset) return true;  // it came back with an error
    if (field.type === "checkbox") return field.checked !== field.defaultChecked;
    if (field.options) return field.selectedIndex !== Math.max(0, [...field.options].findIndex((o) => o.defaultSelected));
    return field.value !== field.defaultValue;
  };

  function swap(fresh) {
    const twin = (node) => node.id && fresh.querySelector("#" + CSS.escape(node.id));
    const typed = [...main.querySelectorAll("input:not([type=hidden]), textarea, select")].filter(edited);
    // A tick is not carried over to another revision or result: its id names what was ticked.
    if (typed.some((field) => field.type === "file" || (field.type !== "checkbox" && !twin(field)))) return false;
    for (const field of typed.filter(twin)) Object.assign(twin(field), { value: field.value, checked: field.checked });
    for (const open of [...main.querySelectorAll("details[open]")].filter(twin)) twin(open).open = true;
    const active = document.activeElement;
    const inside = main.contains(active) && active !== main;
    const same = twin(active) || [...fresh.querySelectorAll("a, button, summary")].find((n) => n.outerHTML === active.outerHTML);
    const caret = [active.selectionStart, active.selectionEnd];
    fresh.prepend(...main.querySelectorAll("#error"));
    main.replaceChildren(...fresh.childNodes);
    if (inside) (same || main).focus({ preventScroll: true });
    if (inside && same && typeof caret[0] === "number") same.setSelectionRange(...caret);
    return true;
  }

  async function look() {
    const answer = await fetch("/status", { redirect: "error" });
    if (!answer.ok || (await answer.json()).version === state().version) return;
    const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), "text/html");
    const fresh = page.getElementById("state");
    if (!fresh || leaving || Date.now() - touched < 1000) return;
    if (swap(page.getElementById("main"))) {
      announce(fresh.textContent.trim() || "This page has been brought up to date.");
    } else {
      state().version = fresh.dataset.version;
      document.getElementById("state").textContent = "The figures have changed. Copy what you typed, then reload the page.";
      announce(document.getElementById("state").textContent);
    }
  }

  async function watch() {
    if (!document.hidden) await look().catch(() => {});  // the server may be restarting
    setTimeout(watch, "busy" in state() ? 700 : 5000);
  }

  for (const name of ["input", "pointerdown"]) main.addEventListener(name, () => { touched = Date.now(); });
  main.addEventListener("submit", () => { leaving = true; });
  addEventListener("pageshow", () => { leaving = false; });
  setTimeout(watch, 700);
})();
