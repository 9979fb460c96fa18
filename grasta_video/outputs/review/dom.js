// Making and changing elements.

export function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

/** Sets only what differs, so that a refresh neither reloads a picture nor swallows a click. */
export function set(node, properties) {
  for (const [key, value] of Object.entries(properties)) if (node[key] !== value) node[key] = value;
}

/** Gives an element this text, and hides it if there is none. */
export function say(node, text) {
  set(node, { textContent: text, hidden: !text });
}

/** As `replaceChildren`, but a child that stays in its order is not touched, and keeps the focus. */
export function arrange(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  children.forEach((child, index) => {
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}
