// Each module listens on the document for the elements that are its own, so every page loads the same ones.

import "./assistant.js";
import "./booking.js";
import "./branding.js";
import "./calendar.js";
import "./connections.js";
import "./forms.js";
import "./guest.js";
import "./importer.js";
import "./live.js";
import "./playground.js";
import "./rebooking.js";
import "./registry.js";
import "./sign-in.js";
import "./uploads.js";
import "./viewer.js";
import { find } from "./dom.js";

// The slash goes to the page's search field, unless something is being typed.
document.addEventListener("keydown", (event) => {
  const search = find("[role=search] input:not([type=hidden])", HTMLInputElement);
  const isTyping = event.target instanceof Element && event.target.closest("input, select, textarea, dialog");
  if (event.key !== "/" || isTyping || !search) return;
  event.preventDefault();
  search.focus();
});
