"""Where each publisher keeps its files."""

import re
import time
from collections.abc import Iterator, Sequence
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import urljoin

from mortdb.errors import MortdbError, listing
from mortdb.fetch.web import Download, PageInstead, Refused, Web

HMD, DATA_GOUV, EUROSTAT = (
    "https://www.mortality.org",
    "https://www.data.gouv.fr",
    "https://ec.europa.eu",
)
_DECEASED, _METEO_FRANCE = "5de8f397634f4164071119c5", "6569b51ae64326786e4e8e1a"
_TOKEN, _MOST_PAGES = "__RequestVerificationToken", 200
_OBJECTIONS = re.compile(r"fichier-opposition-deces.*\.csv(\.gz)?", re.IGNORECASE)
POLLS, POLL_SECONDS = 60, 10.0


def _code(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]+", text):
        raise MortdbError(
            f"{text!r} is not a code. Codes are like FRATNP, Deaths_1x1 or demo_r_mwk_ts."
        )
    return text


class _Token(HTMLParser):
    value: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if dict(attrs).get("name") == _TOKEN:
            self.value = dict(attrs).get("value")


def hmd_downloads(web: Web, country: str, items: Sequence[str]) -> list[Download]:
    folder = f"{web.site}/File/GetDocument/hmd.v6/{_code(country)}/STATS"
    return [Download(f"{folder}/{_code(item)}.txt", f"{country}.{item}.txt") for item in items]


def hmd(web: Web, wanted: Sequence[Download], credentials: tuple[str, str] | None) -> list[Path]:
    """With credentials every file is fetched afresh, so that they are all of one vintage."""
    if credentials:
        web.refresh, login, page = True, f"{web.site}/Account/Login", _Token()
        email, password = credentials
        page.feed(web.text(login))
        if page.value is None:
            raise MortdbError(
                "HMD's login page has changed. Download the files by hand, and use 'mortdb load "
                "hmd'."
            )
        web.send_secret(login, {"Email": email, "Password": password, _TOKEN: page.value})
    try:
        return [web.download(download) for download in wanted]
    except PageInstead:
        # A failed login still answers 200; it only shows when a file comes back as a page.
        raise MortdbError(
            "The login to HMD failed: it answers with a web page instead of the data. Check the "
            "e-mail address, the password and the country's code. Nothing was loaded."
        ) from None


def hmd_weekly(web: Web, country: str) -> list[Path]:
    name = f"{_code(country)}stmfout.csv"
    return [web.download(Download(f"{web.site}/File/GetDocument/Public/STMF/Outputs/{name}", name))]


def deceased(web: Web, years: tuple[int, int] | None) -> tuple[list[Path], list[Path]]:
    """Each year's file, or its monthly ones while it has none; and the lists of objections."""
    catalogue = _catalogue(web, _DECEASED)
    found = [
        (match, item)
        for name, item in catalogue.items()
        if (match := re.fullmatch(r"deces-(\d{4})(-m\d\d)?\.txt", name))
    ]
    wanted = [
        item
        for match, item in found
        if (not years or years[0] <= int(match[1]) <= years[1])
        and not (match[2] and f"deces-{match[1]}.txt" in catalogue)
    ]
    absent = (
        set(range(years[0], years[1] + 1)) - {int(match[1]) for match, _ in found}
        if years
        else set()
    )
    if absent or not wanted:
        raise MortdbError(
            f"The catalogue has no file for {listing(sorted(absent)) or 'any year'}. Change "
            "--years."
        )
    objections = [item for name, item in catalogue.items() if _OBJECTIONS.fullmatch(name)]
    return [web.download(item) for item in wanted], [web.download(item) for item in objections]


def meteo_france(web: Web, departments: Sequence[str], since: int) -> list[Path]:
    """The names roll over each year, so they always come from the catalogue."""
    catalogue, wanted = _catalogue(web, _METEO_FRANCE), []
    for code in dict.fromkeys(
        "20" if text.upper() in ("2A", "2B") else _code(text).zfill(2) for text in departments
    ):
        names = [
            re.fullmatch(rf"Q_{code}_.*(\d{{4}})_RR-T-Vent\.csv\.gz", name) for name in catalogue
        ]
        if not (
            own := [catalogue[match[0]] for match in names if match and int(match[1]) >= since]
        ):
            raise MortdbError(
                f"The catalogue has no file for département {code} since {since}. Check the code."
            )
        wanted += own
    return [web.download(item) for item in wanted]


def _catalogue(web: Web, dataset: str) -> dict[str, Download]:
    found = {}
    for resource in _resources(web, f"{web.site}/api/1/datasets/{dataset}/"):
        if isinstance(resource, dict) and isinstance(url := resource.get("url"), str):
            name, checksum = (
                url.partition("?")[0].rpartition("/")[2],
                resource.get("checksum") or {},
            )
            name = name if "." in name else str(resource.get("title"))
            sha1 = checksum.get("value") if checksum.get("type") == "sha1" else None
            found[name] = Download(
                urljoin(web.site, url), name, str(sha1 or resource.get("last_modified")), sha1
            )
    return dict(sorted(found.items()))


def _resources(web: Web, url: str) -> Iterator[object]:
    """A data set lists its resources itself, or points to pages of them."""
    for _ in range(_MOST_PAGES):
        page = web.json(url)
        listed = page.get("resources", page.get("data"))
        following = listed.get("href") if isinstance(listed, dict) else page.get("next_page")
        yield from listed if isinstance(listed, list) else []
        if not isinstance(following, str):
            return
        url = urljoin(url, following)
    raise MortdbError(
        f"The catalogue goes on past {_MOST_PAGES} pages. Download by hand, and use 'mortdb load'."
    )


def eurostat(web: Web, dataset: str, country: str) -> list[Path]:
    """One country's rows; or the whole data set, if Eurostat refuses that request."""
    dataset, country = _code(dataset), _code(country).upper()
    name = f"{dataset}.{country}.tsv.gz"
    for kept in (name, f"{dataset}.tsv.gz"):  # Earlier versions kept the whole data set.
        if file := web.cached(Download("", kept)):
            return [file]
    try:
        return [_eurostat_file(web, f"{dataset}/{_key(dataset, country)}", name)]
    except Refused:
        return [_eurostat_file(web, dataset, name)]


def _key(dataset: str, country: str) -> str:
    """A value for each dimension, between dots. The place comes last, and a blank means all.

    The others are frequency, unit, sex and age; less age in a code in _ts, and sex too in _t.
    """
    others = {"ts": 3, "t": 2}.get(dataset.lower().rpartition("_")[2], 4)
    return "." * others + country


def _eurostat_file(web: Web, path: str, name: str) -> Path:
    """A large request is answered with a ticket, to be polled until the file is ready."""
    api = f"{web.site}/eurostat/api/dissemination"
    try:
        return web.download(
            Download(f"{api}/sdmx/2.1/data/{path}?format=TSV&compressed=true", name)
        )
    except PageInstead as page:
        if not (ticket := re.search(r"<(?:\w+:)?id>([\w-]+)<", page.text)):
            raise
    for _ in range(POLLS):
        status = re.search(
            r"<(?:\w+:)?status>([A-Z_]+)<", web.text(f"{api}/1.0/async/status/{ticket[1]}")
        )
        if status and status[1] == "AVAILABLE":
            return web.download(Download(f"{api}/1.0/async/data/{ticket[1]}", name))
        if not status or status[1] not in ("SUBMITTED", "PROCESSING"):
            break
        time.sleep(POLL_SECONDS)
    raise MortdbError(
        f"Eurostat did not prepare {name} ({status[1] if status else 'no status'}). Try again "
        "later."
    )
