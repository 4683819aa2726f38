"""A folder of forecasts. docs/forecast.md gives the format."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from paclitaxel_env.records.history import History

from ..output import folders
from ..output.csv_files import write_csv
from ..output.formats import OutputFormat, package_version, parsing
from ..progress import Bar
from ..reports.pages import render
from .fit import SEED, Posterior
from .summary import HEADINGS, summary_row
from .tables import ASSUMED, GRADES, NOTICE, Forecasts, risk_rows

PAGE = "forecast.html"
FILES = (PAGE, "forecast.csv", "patients.csv", "doses.csv")
PATIENTS_ON_PAGE, PICTURES_ON_PAGE = 1000, 20
_PICTURE = re.compile(r"pictures/\d+-[\w-]*\.png")


class _Format(OutputFormat):
    def own_files(self, folder: Path) -> list[str]:
        """The format's usual files, and the pictures that the record lists."""
        with parsing(folder / self.record):
            pictures = filter(_PICTURE.fullmatch, self.read(folder)["pictures"])
            return [self.record, *self.files, *pictures]


FORECAST = _Format("paclitaxel-env forecast", "a forecast", "forecast.json", FILES)


def picture_names(histories: Sequence[History]) -> list[str]:
    """A file name for each patient. Its number keeps it unique, even where case is ignored."""
    digits = len(str(len(histories)))
    labels = (re.sub(r"[^A-Za-z0-9-]", "_", history.person.id)[:40] for history in histories)
    return [f"pictures/{number:0{digits}}-{label}.png" for number, label in enumerate(labels, 1)]


def save(
    folder: Path,
    forecasts: Forecasts,
    pictures: Sequence[str],
    fit: Callable[[History], Posterior],
    bar: Bar,
) -> None:
    """Replace an earlier forecast by the tables, and then add the page and the `pictures`."""
    record = {
        "package_version": package_version(),
        "notice": NOTICE,
        "grades": GRADES,
        "assumed": ASSUMED,
        "particles": forecasts.particles,
        "seed": SEED,
        "notes": forecasts.notes,
        "pictures": pictures,
    }
    data: dict[str, folders.Content] = {
        "forecast.csv": partial(write_csv, rows=risk_rows(forecasts.each)),
        "patients.csv": partial(write_csv, rows=forecasts.patients()),
        "doses.csv": partial(write_csv, rows=forecasts.doses()),
    }
    report = partial(_save_report, folder, forecasts, pictures, fit, bar)
    FORECAST.save(folder, record, data, report, more=pictures)


def _save_report(
    folder: Path,
    forecasts: Forecasts,
    pictures: Sequence[str],
    fit: Callable[[History], Posterior],
    bar: Bar,
) -> None:
    shown: list[bytes] = []

    def draw(history: History, path: Path) -> None:
        from ..reports.style import image
        from .figure import forecast_figure

        # Fitting again costs far less than drawing, and keeps no particles in memory.
        picture = image(forecast_figure(fit(history)), "png")
        path.write_bytes(picture)
        if len(shown) < PICTURES_ON_PAGE:
            shown.append(picture)
        bar.advance()

    def write_page(path: Path) -> None:
        listed = forecasts.each[:PATIENTS_ON_PAGE]
        page = render(
            "forecast/forecast.html",
            title="Forecast of the next cycle",
            notice=NOTICE,
            grades=GRADES,
            assumed=ASSUMED,
            forecasts=forecasts,
            headings=HEADINGS,
            rows=[summary_row(one) for one in listed],
            listed=listed,
            shown=shown,
            pictures=pictures,
        )
        path.write_text(page, "utf8", "replace")

    if pictures:
        bar.start("Drawing", len(pictures))
    named = zip(pictures, forecasts.each, strict=False)
    files = {name: partial(draw, one.history) for name, one in named}
    folders.write_files(folder, {**files, PAGE: write_page})
