// Text from outside only ever goes into textContent.

const SETTLE_MS = 500;

export const byId = id => document.getElementById(id);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Keeps the nodes that are there, so that a tap or the focus survives an update.
export function fill(parent, template, items, show) {
  if (parent.dataset.template !== template) parent.replaceChildren();
  parent.dataset.template = template;
  while (parent.children.length > items.length) parent.lastChild.remove();
  while (parent.children.length < items.length) parent.append(byId(template).content.firstElementChild.cloneNode(true));
  items.forEach((item, n) => show(selector => selector ? parent.children[n].querySelector(selector) : parent.children[n], item));
}

// `meaning` names what the button acts on, and null hides it. A tap just after it changed was meant for the other thing.
export function offer(button, meaning, act) {
  if (button.meaning && meaning && button.meaning !== meaning) button.changedAt = performance.now();
  button.meaning = meaning;
  button.hidden = !meaning;
  button.onclick = () => performance.now() - (button.changedAt ?? -Infinity) > SETTLE_MS && act();
}
