import { action, get, post, unlessMissing } from "../api.js";
import { confirmed, dim, h, row, section, show, time } from "../dom.js";
import { outcome } from "./journal.js";

function bytes(hex) {
  const line = (part) => {
    const pairs = part.match(/../g);
    const text = pairs.map((it) => parseInt(it, 16)).map((code) => (code > 31 && code < 127 ? String.fromCharCode(code) : "."));
    return `${pairs.join(" ").padEnd(47)}  ${text.join("")}`;
  };
  return hex && h("pre", { class: "dim" }, hex.match(/.{1,32}/g).map(line).join("\n"));
}

const explained = (it) => it.lines && [h("pre", {}, it.lines.join("\n")), bytes(it.raw)];

function moments({ event, messages, steps }) {
  const which = (number) => (messages.length > 1 ? `Message ${number}: ` : "");
  return [
    ...(event ? [[event.time, `Port ${event.port}: ${event.summary}`, bytes(event.raw)]] : []),
    ...messages.map((it) => [it.time, `${which(it.id)}${it.name}`, explained(it)]),
    ...steps.map((it) => [it.time, `${which(it.message)}${it.text}`, !it.text.startsWith("sent") && explained(it)]),
    ...messages.filter((it) => it.ended).map((it) => [it.ended, [which(it.id), outcome(it.outcome), `: ${it.detail}`]]),
  ].sort((a, b) => a[0] - b[0]);
}

async function cancel(message) {
  if (await confirmed(`Cancel this ${message.name}? It will never be delivered.`, "Cancel the message")) await post(`journal/${message.id}/cancel`);
}

export function story(main, { argument }) {
  const live = main.appendChild(h("div", { class: "stack" }));
  const verdict = (it) => h("div", { class: "row middle", "data-key": it.id }, outcome(it.outcome), `${it.name} to ${it.destinations}`, dim(it.detail),
    it.outcome === "pending" && [action("Resend now", () => post(`journal/${it.id}/resend`)), action("Cancel", () => cancel(it))]);
  return unlessMissing(live, async () => {
    const told = await get(`journal/${encodeURIComponent(argument)}`);
    const all = moments(told);
    const moment = ([when, title, more]) => h("li", {}, row(time(when, { exact: true }), dim(`+${(when - all[0][0]).toFixed(3)} s`), h("strong", { class: "long" }, title)), more);
    show(live,
      section(told.event ? `Event ${told.event.id}: ${told.event.name}` : `Message ${argument}`, told.messages.map(verdict), !told.messages.length && dim("No message was sent for it.")),
      section("What happened", h("ol", { class: "timeline" }, all.map(moment))));
  });
}
