"""Self-contained HTML reports. Everything that is added is text, never markup."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, tostring

from eimix._base.files import write_text
from eimix._base.printable import printable
from eimix._data.table import Table, format_cell
from eimix._data.table_layout import TableLayout
from eimix._io.page_data import packed
from eimix.plots import to_svg

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Report"]

_SHARED_SCRIPTS = Path(__file__).parent / "_templates" / "interactive"


class Report:
    """A page that is built from top to bottom.

    Parameters
    ----------
    title
        The page's title.
    subtitle
        A line below the title.
    simulated
        Whether to mark the page as made from simulated data.

    Examples
    --------
    >>> report = Report("Lavender")
    >>> report.paragraph("<b> stays text")
    >>> "&lt;b&gt; stays text" in report.to_html()
    True
    """

    def __init__(self, title: str, subtitle: str = "", *, simulated: bool = False) -> None:
        self._about: dict[str, Any] = {"title": title, "subtitle": subtitle, "simulated": simulated}
        self._blocks: list[dict[str, Any]] = []
        self._figures = self._tables = 0

    def heading(self, text: str, level: int = 2) -> None:
        """Add a heading.

        Parameters
        ----------
        text
            Its words.
        level
            Its level, as in HTML. Headings of level 2 make up the table of contents.
        """
        self._add("heading", text=text, level=level, anchor=f"section-{len(self._blocks)}")

    def paragraph(self, text: str, *, lead: bool = False) -> None:
        """Add a paragraph.

        Parameters
        ----------
        text
            Its words, which are never read as markup.
        lead
            Whether it stands out, as the report's answer should.
        """
        self._add("paragraph", text=text, lead=lead)

    def warning(self, text: str) -> None:
        """Add a warning, which is set apart from the text.

        Parameters
        ----------
        text
            Its words.
        """
        self._add("warning", text=text)

    def items(self, texts: Iterable[str]) -> None:
        """Add a list with bullets.

        Parameters
        ----------
        texts
            The words of each item.
        """
        self._add("items", texts=list(texts))

    def facts(self, facts: Mapping[str, Any]) -> None:
        """Add a list of names and values.

        Parameters
        ----------
        facts
            The values by their names, in the order to show them.
        """
        self._add("facts", facts={name: format_cell(value) for name, value in facts.items()})

    def code(self, text: str) -> None:
        """Add a block of code, such as a config or a command.

        Parameters
        ----------
        text
            The code, whose lines and spaces are kept.
        """
        self._add("code", text=text)

    def table(self, table: Table, caption: str = "", *, highlight: Iterable[int] = ()) -> None:
        """Add a table.

        Parameters
        ----------
        table
            The table. A cell's second line is set smaller, which suits an interval.
        caption
            The text that goes with it.
        highlight
            The numbers of the rows to mark, from 0.
        """
        self._tables += bool(caption)
        layout = TableLayout.of(table)
        self._add("table", text=caption, number=self._tables, layout=layout, marked=set(highlight))

    def figure(self, figure: "Figure", caption: str = "") -> str:
        """Add a figure.

        Parameters
        ----------
        figure
            A matplotlib figure.
        caption
            The text that goes with it.

        Returns
        -------
        str
            Its SVG, for saving beside the report.
        """
        svg = to_svg(figure)
        self._figures += 1
        self._add("figure", svg=_with_own_ids(svg, f"f{self._figures}-"), text=caption, number=self._figures)
        return svg

    def drawing(self, svg: Element, caption: str = "") -> None:
        """Add a figure that was built as SVG elements. Its ids are kept, so links can lead to them.

        Parameters
        ----------
        svg
            The root element.
        caption
            The text that goes with it.
        """
        self._figures += 1
        self._add("figure", svg=tostring(svg, encoding="unicode"), text=caption, number=self._figures)

    @contextmanager
    def side_by_side(self) -> Iterator[None]:
        """What is added inside flows into columns where the page is wide enough."""
        self._add("open grid")
        yield
        self._add("close grid")

    @contextmanager
    def folded(self, summary: str, *, opened: bool = False) -> Iterator[None]:
        """Fold away whatever is added inside the block. It is unfolded in print.

        Parameters
        ----------
        summary
            What the reader clicks to see it.
        opened
            Whether it is open at first.
        """
        self._add("open details", text=summary, opened=opened)
        yield
        self._add("close details")

    @contextmanager
    def interactive(self, view: str | os.PathLike[str], data: Mapping[str, Any]) -> Iterator[None]:
        """Add a part that scripts draw. What is added inside shows in its place where scripts don't run.

        A page can have one such part. It embeds plotly.js, and the browser is told to refuse every address.

        Parameters
        ----------
        view
            A folder with the part's markup in `view.html`, and any `.css` and `.js` files. The scripts
            are joined into one, and must define `start(data)`.
        data
            Anything that JSON can hold, and arrays. A `Spectrum` arrives as its nominal `masses`, their
            `percent` of the base peak, and its name, identifiers, weight and drawn `structure`.
        """
        if "script" in self._about:
            raise ValueError("a report can have only one interactive part")

        def joined(pattern: str) -> str:
            paths = [
                path for folder in (_SHARED_SCRIPTS, Path(view)) for path in sorted(folder.glob(pattern))
            ]
            return "\n".join(path.read_text(encoding="utf-8") for path in paths)

        self._about |= {"script": joined("*.js"), "style": joined("*.css"), "data": packed(data)}
        self._add("open interactive", markup=Path(view, "view.html").read_text(encoding="utf-8"))
        yield
        self._add("close interactive")

    def to_html(self) -> str:
        """The whole page as HTML, which needs no other file."""
        from jinja2 import Environment, PackageLoader

        environment = Environment(
            loader=PackageLoader("eimix", "_templates"), autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        page = environment.get_template("report.html")
        html = printable(page.render(blocks=self._blocks, version=version("eimix"), **self._about))
        if "script" not in self._about:
            return html
        # Added last, since its own control characters must stay as they are.
        plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")
        return html.replace("<!-- plotly.js -->", f"<script>{plotly}</script>")

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the page as one HTML file.

        Parameters
        ----------
        path
            The file to write.
        """
        write_text(path, self.to_html())

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})


def _with_own_ids(svg: str, prefix: str) -> str:
    """Figures on one page must not share ids. Only tags are touched, so labels stay as they are."""
    return re.sub(r"<[^>]+>", lambda tag: re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}", tag[0]), svg)
