// Asking for a token.

import { keepToken } from "../api.js";
import { connect } from "../connection.js";
import { button, find, setText } from "../dom.js";
import { observe, state, update } from "../state.js";
import { sentence } from "../words.js";

export function showSignIn() {
  const form = find("#sign-in");
  /** @type {HTMLInputElement} */
  const token = find("#token");
  form.onsubmit = (event) => {
    event.preventDefault();
    keepToken(token.value.trim());
    token.value = "";
    update({ link: "connecting" });
    connect();
  };
  button("#sign-out").onclick = () => {
    keepToken(null);
    location.reload();
  };
  observe(["link"], () => {
    const asks = state.link === "signed-out";
    form.hidden = !asks;
    find("#site").hidden = asks;
    setText(find("#sign-in-error"), asks ? sentence(state.refusal) : "");
    if (asks) token.focus();
  });
  observe(["info"], () => (button("#sign-out").hidden = !state.info?.caller));
}
