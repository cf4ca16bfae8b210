// The token that the service may ask for. It is kept for this tab only, and never put in an address.

import { make, remembered } from "./dom.js";

const stored = remembered("sessionStorage", "token");
/** @type {string | undefined} */
let entered;
/** @type {Promise<void> | undefined} */
let question;

export function token() {
  return entered ?? stored.get();
}

/** Asks once, however many requests are waiting. */
export function askForToken() {
  question ??= new Promise((resolve) => {
    // A header can hold nothing but ASCII.
    const input = make("input", { type: "password", id: "token", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "current-password" });
    const form = make(
      "form",
      {},
      make("h2", { id: "token-title" }, "This service needs a token"),
      make("p", { class: "muted" }, "The read token is enough. This tab keeps it until it is closed."),
      make("label", { for: "token" }, "Token"),
      input,
      token() && make("p", { class: "refused", role: "alert" }, "The service did not accept that token."),
      make("button", { class: "primary" }, "Open the dashboard"),
    );
    const dialog = make("dialog", { class: "card", "aria-labelledby": "token-title" }, form);
    // There is nothing to see without it.
    dialog.addEventListener("close", () => dialog.isConnected && dialog.showModal());
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      entered = input.value.trim();
      stored.set(entered);
      dialog.remove();
      question = undefined;
      resolve();
    });
    document.body.append(dialog);
    dialog.showModal();
  });
  return question;
}
