// The box in which a name is typed, with its list of suggestions.

class NameBox {
  /** `onName` gets the name, and the compound that it is to stand for if the reader chose one. */
  constructor(state, names, indexWindow, onName) {
    Object.assign(this, { state, names, indexWindow, onName, box: byId("typed-name"), choices: [], marked: -1 });
    this.box.onfocus = this.box.oninput = () => {
      state.peak.draft = this.box.value; // It waits with its peak while the reader looks at another.
      this.suggest();
    };
    this.box.onblur = () => this.list([]);
    this.box.onkeydown = (event) => {
      const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!by) return;
      event.preventDefault();
      this.list(this.choices, Math.min(Math.max(this.marked + by, -1), this.choices.length - 1));
    };
    byId("typing").onsubmit = (event) => {
      event.preventDefault();
      this.give(this.choices[this.marked] ?? { name: oneLine(this.box.value) });
    };
  }

  draw() {
    this.box.value = this.state.peak.draft ?? "";
  }

  suggest() {
    const { peak, mirrored } = this.state;
    const name = oneLine(this.box.value);
    const choices = this.names.suggestions(peak, name, this.indexWindow).map((each) => ({ ...each, hint: hintOf(each, peak) }));
    const candidate = candidatesOf(peak)[mirrored];
    const compound = candidate?.compound;
    const keeping = name && compound?.name && { name, compound, hint: `as a better name for ${shownName(candidate)}, with its identifiers` };
    this.list(keeping ? [...choices, keeping] : choices);
  }

  list(choices, marked = -1) {
    Object.assign(this, { choices, marked });
    const items = choices.map((choice, place) => element("li", {
      role: "option", className: place === marked ? "chosen" : "",
      onmousedown: (event) => event.preventDefault(), // Or the box would lose the focus, and close the list.
      onclick: () => this.give(choice),
    }, choice.name, element("small", {}, choice.hint)));
    fill(byId("suggestions"), items).hidden = !items.length;
    this.box.ariaExpanded = String(items.length > 0);
    items[marked]?.scrollIntoView({ block: "nearest" });
  }

  give({ name, compound }) {
    this.box.value = this.state.peak.draft = "";
    this.box.blur();
    if (name) this.onName(name, compound);
  }
}

function hintOf({ name, compound }, peak) {
  return [
    compound.ri && `RI ${fixed(compound.ri, 0)}${peak.ri ? ` (Δ ${signed(peak.ri - compound.ri)})` : ""}`,
    fitOf(compound, peak) && `fit ${fixed(fitOf(compound, peak), 2)}`,
    compound.formula, compound.cas,
    compound.hasSpectrum ? nameKey(name) !== nameKey(compound.name) && `in the library as ${compound.name}` : "no spectrum in the library",
  ].filter(Boolean).join(" · ");
}
