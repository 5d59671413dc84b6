// Building elements. Users' words only ever become text nodes, so they are never read as markup.

function byId(id) {
  return document.getElementById(id);
}

/** `properties` are set on the element, as in {className: "soft", onclick: save}. Empty children are dropped. */
function element(tag, properties = {}, ...children) {
  return fill(Object.assign(document.createElement(tag), properties), ...children);
}

function fill(parent, ...children) {
  parent.replaceChildren(...children.flat().filter((child) => child || child === 0));
  return parent;
}

function fixed(value, decimals) {
  return value == null ? "" : value.toFixed(decimals);
}

function signed(value) {
  if (value == null) return "";
  const whole = Math.round(value);
  return whole > 0 ? `+${whole}` : String(whole).replace("-", "−");
}

function largest(values, least = 0) {
  return values.reduce((most, value) => (value > most ? value : most), least);
}

/** Calls the action of a key, unless the key is meant for a field or for the browser. */
function onKeys(actions, isWanted = () => true) {
  document.addEventListener("keydown", (event) => {
    const action = actions[event.key] ?? actions[event.key?.toLowerCase()];
    const typing = document.activeElement.matches("select, textarea, input:not([type=checkbox])");
    const inSight = byId("view").getBoundingClientRect().bottom > innerHeight / 3;
    if (!action || typing || !inSight || !isWanted() || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

/** Scrolls a list, and not the page, until one of its rows shows. */
function revealRow(row, list) {
  const [inner, outer] = [row.getBoundingClientRect(), list.getBoundingClientRect()];
  const top = outer.top + (list.querySelector("thead")?.offsetHeight ?? 0);
  const bottom = Math.min(outer.bottom, Math.max(innerHeight, top + 3 * inner.height));
  if (inner.top < top) list.scrollTop -= top - inner.top;
  else if (inner.bottom > bottom) list.scrollTop += inner.bottom - bottom;
}
