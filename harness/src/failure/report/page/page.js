// Shows the details of whatever is hovered or focused, and lights up what belongs with it.
"use strict";

const tip = document.getElementById("tip");

function clear() {
  tip.hidden = true;
  for (const element of document.querySelectorAll(".lit, .focused")) {
    element.classList.remove("lit", "focused");
  }
}

function show(event) {
  clear();
  const target = event.target.closest("[data-tip], [data-key]");
  if (!target) return;
  const { key, tip: details } = target.dataset;
  if (key) {
    const layer = target.closest(".layer");
    layer.classList.add("focused");
    for (const part of layer.querySelectorAll(`[data-of~="${key}"]`)) {
      part.classList.add("lit");
    }
  }
  if (details) {
    const box = target.getBoundingClientRect();
    const [x, y] = [event.clientX ?? box.left, event.clientY ?? box.bottom];
    tip.textContent = details;
    tip.style.left = "0";
    tip.hidden = false;
    const room = document.documentElement.clientWidth - tip.offsetWidth - 8;
    const below = y + 22 + tip.offsetHeight <= innerHeight;
    tip.style.left = `${Math.max(0, Math.min(x + 12, room))}px`;
    tip.style.top = `${below ? y + 22 : Math.max(0, y - 14 - tip.offsetHeight)}px`;
  }
}

document.addEventListener("pointerover", show);
document.addEventListener("focusin", show);
document.addEventListener("focusout", clear);
document.documentElement.addEventListener("pointerleave", clear);
