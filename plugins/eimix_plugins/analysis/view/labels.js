// The chromatogram's labels: as many as there is room for, the largest peaks first.

const LABEL_ANGLE = (40 * Math.PI) / 180; // As in view.css.
const LABEL_PITCH = 19; // Pixels along the axis that keep two slanted lines of text apart.
const NAME_WORTH = 3; // A named peak gets its label before an unknown of up to this many times its area.
const UNKNOWNS_RANGE = 10;
const LABEL_SHIFTS = [0, 0.33, -0.33, 0.66, -0.66, 1, -1].map((share) => share * LABEL_PITCH);

/** Gives {peak, x, time} for each peak that gets a label: x in pixels along the axis, and as a time. */
function placeLabels(peaks, chosen, [start, stop], pixels) {
  const worth = (peak) => (peak === chosen ? Infinity : peak.now.area * (peak.now.match ? NAME_WORTH : 1));
  const inOrder = peaks.filter((peak) => peak === chosen || !peak.now.isGone)
    .sort((one, other) => worth(other) - worth(one));
  const placed = [];
  let crowdedOut = 0; // The area of the largest unknown that found no room.
  for (const peak of inOrder) {
    // An unknown's label only says that the peak is worth a look, so none goes to one far smaller than one without.
    if (!peak.now.match && peak.now.area < crowdedOut / UNKNOWNS_RANGE) continue;
    const wanted = (pixels * (peak.time - start)) / (stop - start);
    const isFree = (x) => x >= 0 && x <= pixels
      && placed.every((other) => Math.abs(other.x - x) >= LABEL_PITCH - 0.5 && (other.x - x) * (other.peak.time - peak.time) >= 0);
    const x = LABEL_SHIFTS.map((shift) => wanted + shift).find(isFree);
    if (x !== undefined) placed.push({ peak, x, time: start + (x * (stop - start)) / pixels });
    else if (!peak.now.match) crowdedOut ||= peak.now.area;
  }
  return placed;
}

function drawLabels(labelled, chosen, width, onChoose) {
  const { l: left, t: top } = CHROMATOGRAM_MARGIN;
  fill(byId("labels"), labelled.map(({ peak, x }) => {
    const longest = Math.min((top - 10) / Math.sin(LABEL_ANGLE), (width - left - x - 4) / Math.cos(LABEL_ANGLE));
    return element("span", {
      className: `${peak.now.status}${peak === chosen ? " chosen" : ""}`,
      style: `left: ${left + x}px; top: ${top - 9}px; max-width: ${longest}px`,
      title: peak.now.name,
      onclick: () => onChoose(peak),
    }, peak.now.match ? peak.now.name : `? ${fixed(peak.time, 2)}`);
  }));
}
