// Ties the parts of the analysis report together. They share one state: the run, the chosen peak, the
// position of its mirrored candidate, and the traced masses.

const MOST_TRACED_MASSES = 6;

function start(data) {
  const named = new Run(data.runs[0], 0, data.records);
  const runs = [named, ...data.runs.slice(1).map((run, index) => new Run(run, index + 1, data.records, named))];
  const review = new Review(runs, data, new Names(data.compounds, data.records), () => {
    state.mirrored = positionOfName(state.peak);
    drawAll();
  });
  const state = { run: runs[0], peak: firstPeakOf(runs[0]), mirrored: 0, masses: [] };
  const chromatogram = new Chromatogram(state, choose);
  const table = new PeakTable(state, choose);
  const panel = new PeakPanel(state, mirror, toggleMass);
  const elution = new Elution(state, choose, toggleMass);
  const across = new AcrossRuns(state, runs.slice(1), choose);
  const correcting = new Correcting(state, review, data);
  const finished = new FinishedTable(runs, data.finishing, drawAll);

  function drawAll() {
    if (finished.isShown) return finished.draw();
    byId("run").value = state.run.position;
    byId("masses").disabled = state.run.hasScans && !state.run.hasIons;
    drawSummary(state.run, review);
    correcting.drawSaving();
    drawPeak();
    table.draw();
  }

  function drawPeak() {
    if (finished.isShown) return;
    chromatogram.follow();
    byId("peak").hidden = !state.peak;
    // The mirror plot goes after those beside it, since it is wider without them.
    if (state.peak) for (const part of [elution, across, panel, correcting]) part.draw();
  }

  function choose(peak, run = peak?.run) {
    if (!run) return;
    leaveTextBox();
    const isSameRun = run === state.run;
    Object.assign(state, { run, peak, mirrored: positionOfName(peak) });
    if (!isSameRun) return drawAll();
    drawPeak();
    table.markChosen();
  }

  function mirror(position) {
    if (!state.peak || !candidatesOf(state.peak)[position]) return;
    state.mirrored = position;
    panel.draw();
    correcting.draw();
  }

  function trace(masses) {
    state.masses = [...new Set(masses)].slice(-MOST_TRACED_MASSES);
    const isAbsent = (mass) => !largest(state.run.trace(mass).y);
    fill(byId("traced"), state.masses.map((mass, index) => legendEntry(colourOf(index + 1), mass, isAbsent(mass) && " (no signal)")));
    chromatogram.draw();
    if (state.peak) for (const part of [elution, across]) part.draw();
  }

  function toggleMass(mass) {
    trace(state.masses.includes(mass) ? state.masses.filter((each) => each !== mass) : [...state.masses, mass]);
    byId("masses").value = state.masses.join(" ");
  }

  fill(byId("run"), runs.map((run) => element("option", { value: run.position }, run.name))).hidden = runs.length < 2;
  byId("run").onchange = ({ target }) => {
    const run = runs[target.value];
    target.blur();
    choose(run.peakOf(state.peak?.subject) ?? firstPeakOf(run), run);
  };
  byId("masses").oninput = ({ target }) => trace(typedMasses(target.value));
  byId("previous").onclick = () => table.step(-1);
  byId("next").onclick = () => table.step(1);
  for (const id of ["masses", "filter", "typed-name", ...Object.values(REMARK_BOXES)]) {
    byId(id).onkeyup = ({ key, target }) => ["Enter", "Escape"].includes(key) && target.blur();
  }
  for (const id of ["masses", "filter", "note"]) {
    byId(id).addEventListener("keydown", ({ key }) => ["ArrowUp", "ArrowDown"].includes(key) && leaveTextBox());
  }
  // A plot takes no focus when it is clicked, so the next keys would go to the last box that had it.
  addEventListener("pointerdown", ({ target }) => target.closest(".plot, #labels, .dragcover") && leaveTextBox(), true);
  const click = (id) => () => byId(id).click();
  const focus = (id) => () => byId(id).focus();
  onKeys({
    ArrowUp: click("previous"), ArrowDown: click("next"),
    ArrowLeft: () => mirror(state.mirrored - 1), ArrowRight: () => mirror(state.mirrored + 1),
    c: click("accept"), u: click("mark-unknown"), x: click("leave-out"), z: click("undo"),
    f: click("zoom-peak"), 0: click("zoom-all"), "+": click("zoom-in"), "-": click("zoom-out"),
    t: click("finish"), n: focus("typed-name"), m: focus("masses"), "/": focus("filter"),
  }, () => !finished.isShown);
  redrawOnResize(drawPeak);
  state.mirrored = positionOfName(state.peak);
  drawAll();
}

function leaveTextBox() {
  if (document.activeElement?.matches("input, select")) document.activeElement.blur();
}

/** The page opens on the largest peak. */
function firstPeakOf({ peaks }) {
  return peaks.reduce((best, peak) => (!best || peak.now.percent > best.now.percent ? peak : best), null);
}

function positionOfName(peak) {
  return peak ? Math.max(candidatesOf(peak).findIndex((each) => isSameCandidate(each, peak.now.match)), 0) : 0;
}

/** Rounded as `eimix.nominal_mass` rounds. */
function typedMasses(text) {
  return (text.match(/\d+(\.\d+)?/g) ?? []).map((mass) => Math.ceil(mass - 0.649)).filter((mass) => mass > 0);
}
