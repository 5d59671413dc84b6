"""What an analysis found, as tables and files."""

import csv
import os
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import eimix
from eimix import InputError, Library, RiClass, Spectrum, Table, warn
from eimix.output import refuse_loss, refuse_overwrite, results_folder
from eimix.report import Report
from eimix_plugins.analysis._constituents import Constituent, Sample
from eimix_plugins.analysis._defaults import UNKNOWNS_FROM
from eimix_plugins.analysis._finished_table import finished_table
from eimix_plugins.analysis._known_names import KnownNames
from eimix_plugins.analysis._own_library import add_confirmed
from eimix_plugins.analysis._page_data import PageData
from eimix_plugins.analysis._review_file import COLUMNS as REVIEW_COLUMNS
from eimix_plugins.analysis._review_file import VERSION
from eimix_plugins.analysis._samples import sample_table
from eimix_plugins.analysis._saved_method import SavedMethod
from eimix_plugins.analysis._stages.report import build_report
from eimix_plugins.indices import Ladder
from eimix_plugins.study._results import SPECTRA_FILE, TABLES, Study

if TYPE_CHECKING:
    from pandas import DataFrame

COLUMNS = (
    *("rt_min", "ri", "name", "inchikey", "score", "area_percent", "status", "probability", "fit"),
    *("library_ri", "delta_ri", "id", "cas", "formula", "area", "width_s", "snr", "base_peak", "share"),
    *("candidates", "note", "run", "number", "isomers", "isomers_probability", "reviewed"),
    *("estimated_weight", "weight_probability"),
    *("usual_name", "best_candidate", "spectrum_odds", "retention_factor", "prior_factor"),
)
_FILES = ("report.html", "components.csv", "components.msp", "samples.csv", "analysis.toml")
_LAST_REVIEW = "last-review.csv"
_STUDY_FILES = (*(f"{name}.csv" for name in TABLES), SPECTRA_FILE)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of `analyze`."""

    samples: Sequence[Sample]
    """Each run's constituents."""
    ladder: Ladder | None
    """The alkane ladder that gave the retention indices, if there was one."""
    settings: Mapping[str, Any]
    """The settings that were used, by the names that the report shows."""
    warnings: Sequence[str]
    """The messages that the analysis warned of."""
    simulated: bool
    """Whether any of the data were simulated."""
    inputs: Sequence[Any] = ()
    """What was read, which `write` will not overwrite."""
    ri_class: RiClass = "semi-standard-non-polar"
    """The class of column that the indices belong to."""
    features: Sample | None = None
    """In a study of several runs, a constituent for each feature, with its consensus spectrum and its
    name.
    """
    study: Study | None = None
    """In a study of several runs, each feature's area, flag and amount in each run."""
    _known: KnownNames = field(default_factory=lambda: KnownNames(Library([])))
    _checksums: frozenset[str] = frozenset()
    _method: SavedMethod | None = None
    _stages: Table = field(default_factory=lambda: Table.of([]))

    def __repr__(self) -> str:
        named = sum(each.match is not None for each in self.constituents)
        return f"<Analysis: {len(self.constituents):,} constituents, {named:,} named>"

    @property
    def constituents(self) -> list[Constituent]:
        """The constituents of every sample."""
        return [each for sample in self.samples for each in sample.constituents]

    @property
    def spectra(self) -> list[Spectrum]:
        """Each constituent's extracted spectrum. Names say where it came from, since a match is no proof."""
        rows = self.to_table()
        return [_labelled(each, row) for each, row in zip(self.constituents, rows, strict=True)]

    def to_table(self) -> Table:
        """A row for each constituent of each run, as in components.csv.

        Returns
        -------
        Table
            With these columns:

            - `run`, `number`: the run's name, and the peak's number in it, which a review doesn't change.
            - `rt_min`, `ri`: the time of the apex, and its index. A peak outside the ladder has no index.
            - `name`, `inchikey`, `id`, `cas`, `formula`: the library's compound, or `unknown`.
            - `usual_name`: what chemists call that compound, if it is known.
            - `best_candidate`: for an unknown, what it is likeliest to be. The `note` says why it isn't.
            - `spectrum_odds`, `retention_factor`, `prior_factor`: the odds that the spectrum gives the name
              or the best candidate, and what its retention and its prior multiply them by.
            - `probability`, `status`: how likely the name is. A review changes only the status.
            - `fit`: how closely the spectra agree, from 0 to 1. It is a squared cosine much like the one in
              NIST's match factor. For an unknown, this and `score` are those of its best candidate.
            - `score`: the scorer's own. It can be low for a right name that has close isomers.
            - `isomers`, `isomers_probability`: a group of isomers that is sure where no single name is.
            - `library_ri`, `delta_ri`: the library's index, and the peak's index minus it.
            - `area`, `area_percent`: the area under its total ion current, and its share of all areas.
            - `width_s`, `snr`, `base_peak`: the width at half height, the signal-to-noise ratio over all
              ions, and the mass of the tallest ion.
            - `saturated`: true if the detector was saturated. The column is there only if some peak is.
            - `share`: its fraction of a peak that holds several compounds.
            - `estimated_weight`, `weight_probability`: the molecular weight that the spectrum suggests.
            - `candidates`: the next three candidates, likeliest first, each with its fit in brackets.
            - `note`: why it is unknown, or that it was joined, split or corrected.
            - `reviewed`: true if a person confirmed or corrected its name.
            - `input_id`: the id that another program gave the peak.
            - `simulated`: there if the run or the library is simulated.
        """
        return Table.of((row for sample in self.samples for row in sample.rows()), COLUMNS)

    def to_dataframe(self) -> "DataFrame":
        """The table of constituents as a pandas data frame."""
        return self.to_table().to_dataframe()

    def sample_table(self) -> Table:
        """A row for each compound, and a column of area percent for each run."""
        return sample_table(self.samples, self.features, self.study)

    def results_table(self, unknowns_from: float = UNKNOWNS_FROM) -> Table:
        """The finished table: a row for each compound, and then the totals.

        Parameters
        ----------
        unknowns_from
            The percent of the area from which an unknown is listed. Smaller ones are summed.

        Returns
        -------
        Table
            A study has a column of percentages for each run, in place of `area_percent`.
        """
        runs = self.samples if self.features else ()
        return finished_table(self.features or self.samples[0], runs, self._known, unknowns_from)

    def write(
        self, folder: str | os.PathLike[str], *, xlsx: bool = False, unknowns_from: float = UNKNOWNS_FROM
    ) -> list[Path]:
        """Write report.html, results.csv, components.csv, components.msp, analysis.toml; and a study's files.

        Parameters
        ----------
        folder
            An earlier analysis in it is replaced, but no file that eimix didn't write.
        xlsx
            Whether each table is also written as a workbook.
        unknowns_from
            As in `results_table`.

        Returns
        -------
        list of Path
            The files, the report first.
        """
        warnings = list(_without_folders(self.warnings, self.inputs))
        if self.samples[0].review is None and (lost := _unapplied_review(Path(folder))):
            warn(lost)
            warnings.insert(0, lost.replace(str(Path(folder, _LAST_REVIEW)), _LAST_REVIEW))
        finished = self.results_table(unknowns_from)
        data = PageData(self.samples, self._known, self._checksums, unknowns_from, self.features, self.study)
        page = build_report(data, self.ladder, self.settings, self._stages, warnings, self.simulated)
        if self._method:
            self._method.describe(page)
        try:
            return self._write(Path(folder), page, finished, xlsx)
        except InputError as error:
            if Path(error.path or "").stem != "results":
                raise
            # A finished table that someone has edited stays, and stops no analysis.
            warn(f"the finished table was not written, but the report can download it. {error}")
            return self._write(Path(folder), page, None, xlsx)

    def _write(self, folder: Path, page: Report, finished: Table | None, xlsx: bool) -> list[Path]:
        review = (self.features or self.samples[0]).review
        with results_folder(folder, self.inputs, xlsx=xlsx) as drafts:
            drafts.table("components", self.to_table())
            eimix.write(self.spectra, drafts.path("components.msp"))
            if len(self.samples) > 1:
                drafts.table("samples", self.sample_table())
            if self.study:
                for name, table in self.study.tables().items():
                    drafts.table(name, table)
                eimix.write(self.study.spectra, drafts.path(SPECTRA_FILE))
            if finished is not None:
                drafts.table("results", finished)
            if review and not _is_input(folder / _LAST_REVIEW, self.inputs):
                rows = ({**row, "review_format": VERSION} for row in review.rows)
                Table.of(rows, REVIEW_COLUMNS).write_csv(drafts.path(_LAST_REVIEW))
            if self._method:
                self._method.write(folder, drafts.path)
            _warn_of_leftovers(folder, drafts.paths)
            page.write(drafts.path("report.html"))
        *others, report = (Path(folder, name) for name in drafts.paths)
        return [report, *others]

    def add_to_library(self, path: str | os.PathLike[str]) -> int:
        """Add the peaks that the review confirmed or named to a library, with their indices.

        A study adds its consensus spectra. A tentative name is not added. A record that an earlier review of
        the same runs added is replaced, or removed if its name has been taken back.

        Parameters
        ----------
        path
            An MSP file. It is made if need be, and the records that it has keep their text.

        Returns
        -------
        int
            How many records were added, or written anew because the same peak had been added before.
        """
        samples = [self.features] if self.features else self.samples
        return add_confirmed(samples, path, self.ri_class, self._checksums)


def output_files(folder: str | os.PathLike[str], inputs: Iterable[Any], *, study: bool = False) -> list[Path]:
    """The files that an analysis may write. Raises if that would lose a file of the user's."""
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError("the output should be a folder, but this is a file", folder)
    files = [Path(folder, name) for name in (*_FILES, *(_STUDY_FILES if study else ()))]
    refuse_loss(files, inputs)
    return files


def _without_folders(messages: Sequence[str], inputs: Iterable[Any]) -> Sequence[str]:
    """A report is passed on, and shouldn't tell where its author keeps files."""
    paths = [Path(each) for each in inputs if isinstance(each, str | os.PathLike)]
    spellings = {each for path in paths for each in (path, path.absolute()) if len(each.parts) > 1}
    for path in sorted(spellings, key=lambda each: len(str(each)), reverse=True):
        messages = [message.replace(str(path), path.name) for message in messages]
    return messages


def _is_input(path: Path, inputs: Iterable[Any]) -> bool:
    try:
        refuse_overwrite([path], inputs)
    except InputError:
        return True
    return False


def _unapplied_review(folder: Path) -> str | None:
    """What to tell someone whose reviewed tables are about to be replaced by unreviewed ones."""
    if (folder / _LAST_REVIEW).is_file():
        return (
            "an earlier analysis in this folder was reviewed, and these tables lack its corrections. "
            f"To have them back, add --review {folder / _LAST_REVIEW}"
        )
    with suppress(OSError, csv.Error), (folder / "components.csv").open(errors="replace", newline="") as file:
        if any(row.get("reviewed") == "true" for row in csv.DictReader(file)):
            return "the tables in this folder were reviewed, and without --review the new ones are not"
    return None


def _warn_of_leftovers(folder: Path, written: Container[str]) -> None:
    if not (folder / "components.msp").is_file():  # No analysis has been here, so the files are the user's.
        return
    was_study = (folder / SPECTRA_FILE).is_file()
    earlier = ["components.csv", "samples.csv", *(_STUDY_FILES if was_study else ())]
    earlier += [name.replace(".csv", ".xlsx") for name in earlier if name.endswith(".csv")]
    earlier += ["results.xlsx"] if "results.csv" in written else []
    if left := [name for name in earlier if name not in written and (folder / name).is_file()]:
        others = f". So are {', '.join(left[1:])}" if left[1:] else ""
        warn(f"{folder / left[0]} is left from an earlier analysis, and doesn't belong with this one{others}")


def _labelled(constituent: Constituent, row: Mapping[str, Any]) -> Spectrum:
    fields = {"Status": row["status"], "Area percent": row["area_percent"], "Match InChIKey": row["inchikey"]}
    fields["Reviewed"] = "true" if constituent.reviewed else None
    return constituent.spectrum.replace(
        name=f"{row['name']} ({row['run']}, {row['rt_min']:.3f} min)",
        id=f"{row['run']}-{row['number']}",
        rt_min=row["rt_min"],
        ri=row["ri"],
        metadata={key: str(value) for key, value in fields.items() if value is not None},
    )
