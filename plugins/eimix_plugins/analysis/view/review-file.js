// Saving the review as the CSV that _review_file.py reads.

const IONS_IN_A_REVIEW = 10;

function reviewCsv(review, { columns, version, unapplied }) {
  const [{ name: run, peaks }, ...runsOfAStudy] = review.runs;
  const row = (peak, { libraryName, compoundClass, into, ...decision }) => ({
    ...decision, run: runsOfAStudy.length ? "" : run, library_name: libraryName, class: compoundClass,
    ...peakCells(peak, ""), ...(into && peakCells(into, "into_")),
  });
  const rows = peaks.filter((peak) => review.decisionOf(peak)).map((peak) => {
    const decision = review.decisionOf(peak);
    const into = decision.action === "merge" && describePeak(peaks[decision.into]);
    return row(describePeak(peak), { ...decision, action: peak.now.action ?? "note", into });
  });
  // Corrections that found no peak are kept, since other settings may find it again.
  const orphans = review.orphans.map(({ peak, now }) => row(peak, now));
  const earlier = unapplied.filter((each) => !orphans.some((orphan) => Number(orphan.rt_min) === Number(each.rt_min)));
  return csvText(columns, [...rows, ...orphans, ...earlier].map((each) => ({ ...each, review_format: version })));
}

/** What a peak is found again by. */
function describePeak({ time, area, spectrum }) {
  return { time, area, ions: tallestIons(spectrum, IONS_IN_A_REVIEW) };
}

function peakCells({ time, area, ions }, prefix) {
  return {
    [`${prefix}rt_min`]: time.toFixed(4),
    [`${prefix}area`]: Math.round(area) || "",
    [`${prefix}spectrum`]: ions.map(({ mass, percent }) => `${mass}:${Math.round(9.99 * percent)}`).join(" "),
  };
}
