"""Downloads from a server of our own, on loopback."""

import gzip
import hashlib
import json
import os
import shutil
import socketserver
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pytest

from mortdb.fetch import routes, sources, web

from support import absent, hmd_file

HMD = "/File/GetDocument/hmd.v6/UTO/STATS"
API = "/eurostat/api/dissemination"
WHOLE = f"{API}/sdmx/2.1/data/demo_r_mwk_ts"
DATA = f"{WHOLE}/...FR"
TSV = b"freq,sex,unit,geo\\TIME_PERIOD\t2020-W01 \t2020-W02 \nW,F,NR,FR\t12 p\t30 \n"
WEEKS = gzip.compress(TSV)
PAGE = b'<html><input name="__RequestVerificationToken" value="t0ken"></html>'
PASSWORD = "pass phrase&1"


class Handler(BaseHTTPRequestHandler):
    """Each path has a list of answers, given in turn; the last one is repeated."""

    def do_GET(self):
        path = self.path.partition("?")[0]
        self.server.seen.append(path)
        answers = self.server.routes.get(path, [status(404)])
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        self.send(answer) if isinstance(answer, bytes) else answer(self)

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        is_right = (form["Password"], form["__RequestVerificationToken"]) == ([PASSWORD], ["t0ken"])
        self.send(PAGE, **({"Set-Cookie": "in=1; Path=/"} if is_right else {}))

    def send(self, body, code=200, **headers):
        self.send_response(code)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def status(code, **headers):
    return lambda handler: handler.send(b"", code, **headers)


def cut(length):
    return lambda handler: handler.send(WEEKS[:-9], **{"Content-Length": length})


def stall(handler):
    time.sleep(0.5)


@contextmanager
def serving(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.routes, server.seen = {}, []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def site():
    with serving(Handler) as server:
        yield server


@pytest.fixture
def fetch(cli, site, monkeypatch):
    monkeypatch.setattr(web, "FIRST_PAUSE", 0)
    monkeypatch.setattr(sources, "POLL_SECONDS", 0)
    monkeypatch.delenv("MORTDB_CACHE", raising=False)
    url = f"http://127.0.0.1:{site.server_port}"
    return lambda *arguments, code=0: cli("fetch", *arguments, "--url", url, code=code)


@pytest.fixture
def hmd(site, tmp_path, monkeypatch):
    site.routes["/Account/Login"] = [PAGE]
    for item, measure, count in (("Deaths", "Deaths", 1), ("Exposures", "Exposure to risk", 50)):
        body = hmd_file(tmp_path / "x.txt", measure, [(2000, 0, count, count)]).read_bytes()
        site.routes[f"{HMD}/{item}_1x1.txt"] = [
            lambda h, body=body: h.send(body if h.headers["Cookie"] == "in=1" else PAGE)
        ]
    monkeypatch.setenv("HMD_EMAIL", "user@example.org")
    monkeypatch.setenv("HMD_PASSWORD", PASSWORD)


def downloads(folder):
    return [path for path in (folder / "mortdb-downloads").rglob("*") if path.is_file()]


@pytest.mark.usefixtures("hmd")
def test_hmd_logs_in_loads_and_then_uses_its_cache(fetch, site, query, tmp_path):
    shown = fetch("hmd", "--country", "UTO")
    assert query("select population, rate from mart.mortality") == [("UTO", 0.02)] * 2
    assert "phrase" not in shown.out + shown.err
    assert not any(b"phrase" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    site.seen.clear()
    assert "already loaded" in fetch("hmd", "--country", "UTO").out
    assert site.seen == []
    fetch("hmd", "--country", "UTO", "--refresh")
    assert len(site.seen) == 3


@pytest.mark.usefixtures("hmd")
def test_a_bad_login_is_named_and_stores_nothing(fetch, query, tmp_path, monkeypatch):
    monkeypatch.setenv("HMD_PASSWORD", "wrong")
    assert "login to HMD failed" in fetch("hmd", "--country", "UTO", code=1).err
    monkeypatch.delenv("HMD_PASSWORD")
    assert "HMD_PASSWORD" in fetch("hmd", "--country", "UTO", code=1).err
    assert (query("from meta.loads"), downloads(tmp_path)) == ([], [])


@pytest.mark.parametrize("trouble", [status(503), stall, cut(len(WEEKS)), cut(None)])
@pytest.mark.slow
def test_a_passing_failure_is_retried_a_few_times(fetch, site, query, tmp_path, trouble):
    command = ["eurostat", "--country", "FR", "--timeout", 0.2 if trouble is stall else 30]
    site.routes[DATA] = [trouble]
    assert "failed 4 times" in fetch(*command, code=1).err
    assert (len(site.seen), query("from meta.loads"), downloads(tmp_path)) == (4, [], [])
    site.routes[DATA] = [trouble, WEEKS]
    fetch(*command)
    assert query("select sum(deaths) from mart.weekly_deaths") == [(42,)]


def test_throttling_is_obeyed_and_redirects_are_followed(fetch, site, query, monkeypatch):
    pauses = []
    monkeypatch.setattr(web.time, "sleep", pauses.append)
    site.routes[DATA] = [status(429, **{"Retry-After": 7}), status(302, Location="/moved")]
    site.routes["/moved"] = [WEEKS]
    fetch("eurostat", "--country", "FR")
    assert pauses == [7]
    assert query("select sum(deaths) from mart.weekly_deaths") == [(42,)]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(PAGE, "web page"), (status(404), "404"), (status(302, Location=DATA), "redirects")],
)
def test_an_error_is_never_loaded(fetch, site, tmp_path, answer, cause):
    site.routes[DATA] = [answer]
    assert cause in fetch("eurostat", "--country", "FR", code=1).err
    assert downloads(tmp_path) == []


def test_a_ticket_is_polled(fetch, site, query):
    site.routes = {
        DATA: [b"<r><id>ab-1</id></r>"],
        f"{API}/1.0/async/status/ab-1": [
            b"<status>PROCESSING</status>",
            b"<status>AVAILABLE</status>",
        ],
        f"{API}/1.0/async/data/ab-1": [WEEKS],
    }
    fetch("eurostat", "--country", "FR")
    assert query("select sum(deaths) from mart.weekly_deaths") == [(42,)]


def publish(site, dataset, files):
    """A catalogue with one file on each page."""
    pages = [f"/api/1/datasets/{dataset}/", *(f"/page/{n}" for n in range(1, len(files))), None]
    for at, (name, body) in enumerate(files.items()):
        checksum = {"type": "sha1", "value": hashlib.sha1(body).hexdigest()}
        listed = {
            "data": [{"url": f"/files/{name}", "checksum": checksum}],
            "next_page": pages[at + 1],
        }
        site.routes |= {pages[at]: [json.dumps(listed).encode()], f"/files/{name}": [body]}


def test_deceased_takes_months_only_for_a_year_without_its_file(fetch, site, query):
    names = ["deces-2019.txt", "deces-2019-m01.txt", "deces-2020-m01.txt", "deces-2020-t1.txt"]
    files = {name: f"{name:80}119350605{'':65}20190301751141\n".encode() for name in names}
    publish(site, "5de8f397634f4164071119c5", files)
    site.routes["/files/deces-2019.txt"].insert(0, b"not what was published\n")
    assert "no list of the families' objections" in fetch("deceased").err
    assert query("select file from audit.files order by 1") == [(names[0],), (names[2],)]
    assert query("select count(*) from mart.deceased") == [(2,)]
    assert "no file for 2018" in fetch("deceased", "--years", "2018-2019", code=1).err


def test_meteo_france_names_come_from_the_catalogue(fetch, site, query):
    body = gzip.compress(
        b"NUM_POSTE;LAT;LON;ALTI;AAAAMMJJ;TN;QTN;TX;QTX;TM;QTM\n75114001;48;2;75;20250812;10;1;20;1;14;1\n"
    )
    names = [
        "75_latest-2025-2026_RR-T-Vent",
        "75_1816-1949_RR-T-Vent",
        "91_latest-2025-2026_RR-T-Vent",
    ]
    publish(site, "6569b51ae64326786e4e8e1a", {f"Q_{name}.csv.gz": body for name in names})
    fetch("meteo-france", "--department", "75")
    assert query("select area, tmean from mart.daily_temperatures") == [("75", 14)]
    assert sum(path.startswith("/files") for path in site.seen) == 1


def test_deceased_takes_the_families_objections(fetch, site, query):
    records = (f"NAME{n}*A/".ljust(80) + f"119350605{'':65}2019030175114{n}\n" for n in (1, 2))
    objections = (
        "\ufeffDate de décès;Code du lieu de décès;Numéro d'acte de décès\n20190301;75114;2\n"
    )
    files = {"deces-2019.txt": "".join(records), "fichier-opposition-deces-200131.csv": objections}
    publish(site, "5de8f397634f4164071119c5", {name: text.encode() for name, text in files.items()})
    assert "objections" not in fetch("deceased", "--years", "2019-2019").err
    assert query("select count(*) from mart.deceased") == [(1,)]


def test_eurostat_is_asked_for_one_country(fetch, site, query):
    site.routes = {DATA: [WEEKS], f"{WHOLE}/...BE": [gzip.compress(TSV.replace(b"FR", b"BE"))]}
    for country in ("fr", "BE", "fr"):
        fetch("eurostat", "--country", country)
    assert site.seen == [DATA, f"{WHOLE}/...BE"]
    assert query("select count(distinct population) from mart.weekly_deaths") == [(2,)]


def test_a_data_set_whose_key_is_refused_is_taken_whole(fetch, site, query):
    other = f"{API}/sdmx/2.1/data/demo_r_mwk_05"
    site.routes = {f"{other}/....FR": [status(400)], other: [WEEKS]}
    fetch("eurostat", "--country", "FR", "--dataset", "demo_r_mwk_05")
    assert site.seen == list(site.routes)
    assert query("select sum(deaths) from mart.weekly_deaths") == [(42,)]


def test_an_unknown_certificate_is_named_at_once_and_can_be_trusted(cli, tmp_path, monkeypatch):
    if not shutil.which("openssl"):
        absent("openssl")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    subprocess.run(command.split(), check=True, capture_output=True)
    context, pauses = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain("cert.pem", "key.pem")
    monkeypatch.setattr(web.time, "sleep", pauses.append)
    monkeypatch.setenv("HMD_EMAIL", "user@example.org")
    monkeypatch.setenv("HMD_PASSWORD", PASSWORD)

    class Secure(Handler):
        def handle(self):
            with suppress(OSError), context.wrap_socket(self.request, server_side=True) as link:
                Handler(link, self.client_address, self.server)

    with serving(Secure) as site:
        site.routes[DATA] = [WEEKS]
        options = ["--country", "FR", "--url", f"https://127.0.0.1:{site.server_port}"]
        for source in ("eurostat", "hmd"):
            error = cli("fetch", source, *options, code=1).err
            assert "certificate of 127.0.0.1 is not trusted" in error
        assert (pauses, site.seen) == ([], [])
        monkeypatch.setenv("SSL_CERT_FILE", "absent.pem")
        assert "absent.pem cannot be read" in cli("fetch", "eurostat", *options, code=1).err
        monkeypatch.setenv("SSL_CERT_FILE", "cert.pem")
        cli("fetch", "eurostat", *options)


class Socks(socketserver.BaseRequestHandler):
    """Agrees to any connection, and then answers as the site would."""

    def handle(self):
        for answer in (b"\5\0", b"\5\0\0\1" + bytes(6)):
            self.request.recv(512)
            self.request.sendall(answer)
        Handler(self.request, self.client_address, self.server)


class NoSocks(socketserver.BaseRequestHandler):
    def handle(self):
        self.request.recv(512)
        self.request.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")


@pytest.fixture
def proxied(monkeypatch):
    """No proxy is set yet, and one that is set serves loopback too."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(routes, "is_local", lambda _: False)


@pytest.mark.usefixtures("proxied")
@pytest.mark.parametrize("scheme", ["socks", "socks5h"])
def test_a_socks_proxy_is_used(fetch, site, monkeypatch, scheme):
    with serving(Socks) as proxy:
        proxy.routes[DATA] = [WEEKS]
        monkeypatch.setenv("ALL_PROXY", f"{scheme}://127.0.0.1:{proxy.server_port}")
        fetch("eurostat", "--country", "FR")
    assert (proxy.seen, site.seen) == ([DATA], [])


@pytest.mark.usefixtures("proxied")
def test_a_proxy_that_cannot_serve_is_named_and_can_be_left_out(fetch, site, monkeypatch):
    command, site.routes[DATA] = ["eurostat", "--country", "FR"], [WEEKS]
    with serving(NoSocks) as proxy:
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.server_port}")
        assert "does not answer as SOCKS 5" in fetch(*command, code=1).err
        monkeypatch.setenv("ALL_PROXY", f"socks4://me:secret@127.0.0.1:{proxy.server_port}")
        error = fetch(*command, code=1).err
        assert ("NO_PROXY" in error, "secret" in error) == (True, False)
        monkeypatch.setenv("NO_PROXY", "*")
        fetch(*command)
    assert site.seen == [DATA]
