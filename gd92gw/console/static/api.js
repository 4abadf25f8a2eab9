// Talking to the gateway, and the controls that do so.

import { confirmed, h, section, show } from "./dom.js";

const ROLES = ["viewer", "operator", "administrator"];
export const session = { role: "viewer", refresh: () => {} };
export const may = (role) => ROLES.indexOf(session.role) >= ROLES.indexOf(role);

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

async function request(path, body, signal) {
  const post = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`/api/${path}`, { signal, ...(body === undefined ? {} : post) });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw new Refusal(error ?? `${response.status} ${response.statusText}`, response.status);
}

export const get = async (path) => (await request(path, undefined, AbortSignal.timeout(4000))).json();
export const post = async (path, body = {}) => (await request(path, body, AbortSignal.timeout(15000))).json();

export async function* stream(path, body, signal) {
  const reader = (await request(path, body, signal)).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", read; !(read = await reader.read()).done; ) {
    const lines = (rest + read.value).split("\n");
    rest = lines.pop();
    for (const line of lines.map((it) => JSON.parse(it))) {
      if (line.error) throw new Refusal(line.error);
      yield line;
    }
  }
}

let toastTimer;
export function complain(error, heading = "Not done") {
  const toast = document.getElementById("toast");
  toast.textContent = error instanceof Refusal ? `${heading}: ${error.message}` : "The gateway did not answer, so that may not have been done.";
  toast.hidden = false;
  toast.onclick = () => (toast.hidden = true);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toast.hidden = true), 10000);
}

const attempt = (act) => Promise.resolve().then(act).catch(complain).finally(session.refresh);

// A page's refresh, which says so in its place if what it shows does not exist.
export const unlessMissing = (place, refresh) => () => refresh().catch((error) => {
  if (error.status !== 404) throw error;
  show(place, section("Not found", error.message));
});

// A button that only those with the role are shown.
export function action(text, act, { role = "operator", ...properties } = {}) {
  return may(role) && h("button", { type: "button", onclick: () => attempt(act), ...properties }, text);
}

// A dialog of fields.  If the gateway refuses them it comes back with the reason, and with all that was typed.
export async function ask(question, yes, fields, submit) {
  const reason = h("p", { class: "bad", role: "alert" });
  while (await confirmed(question, yes, { kind: "main", body: [fields, reason] })) {
    try {
      return await submit(Object.fromEntries(new FormData(reason.closest("form"))));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      reason.textContent = `Not done: ${error.message}`;
    }
  }
}

export function form(submit, ...children) {
  const onsubmit = (event) => {
    event.preventDefault();
    const values = Object.fromEntries(new FormData(event.target));
    attempt(() => submit(values, event.submitter?.value, event.target));
  };
  return h("form", { class: "row", onsubmit }, children);
}

// One long operation at a time, with its progress and a way to abort it (GD-92 volume B 4.7.3).
export class Operation {
  element = h("div", { class: "row middle", role: "status" });
  #aborter;

  constructor(leaving) {
    leaving.addEventListener("abort", () => this.#aborter?.abort());
  }

  // Resolves to whether it ran to its end.
  async run(title, path, body, each) {
    this.#aborter?.abort();
    const aborter = (this.#aborter = new AbortController());
    const going = (value) =>
      show(this.element, h("progress", { value }), `${title}…`, h("button", { type: "button", onclick: () => aborter.abort() }, "Abort"));
    let ending = "";
    going();
    try {
      for await (const line of stream(path, body, aborter.signal)) {
        each(line);
        going(line.progress);
      }
    } catch (error) {
      ending = aborter.signal.aborted ? "Aborted." : `Failed: ${error.message}`;
    }
    if (this.#aborter === aborter) show(this.element, ending && h("strong", { class: "warn" }, ending));
    return !ending;
  }
}
