"""The guard, around a few routes of the test's own. No socket is opened."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from starlette.responses import JSONResponse, RedirectResponse
from starlette.routing import Route
from starlette.testclient import TestClient

from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.review import accounts, guard, sessions
from labmu.review.exposure import LOOPBACK, Exposure

HOME, PASSWORD = "http://127.0.0.1:3010", "a long test password"
NETWORK = Exposure.of("0.0.0.0", ("QA.example.org",))


async def who(request):
    return JSONResponse(vars(guard.visitor(request)))


async def decide(request):
    return JSONResponse({"by": (await guard.form(request)).get("by")})


def fail(request):
    raise LabError("<b>Lead</b> is unknown") if "mendable" in request.query_params else KeyError("inner detail")


ROUTES = [
    Route("/", who),
    Route("/status", who),
    Route("/decide", decide, methods=["POST", "PUT"]),
    Route("/fail", fail),
    Route("/back", lambda request: RedirectResponse(request.query_params["to"], 303)),
]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setattr(accounts, "COST", (16, 1, 1))
    return Lab(tmp_path)


@pytest.fixture
def staffed(lab):
    accounts.add(lab, "QA manager", "approver", PASSWORD)
    accounts.add(lab, "OP1", "viewer", PASSWORD)
    return guard.protect(ROUTES, lab)


@pytest.fixture
def clock(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(sessions, "time", lambda: now[0])
    return now


def browser(app, address="127.0.0.1", url=HOME):
    return TestClient(app, base_url=url, follow_redirects=False, client=(address, 1))


def log_in(client, name="QA manager", password=PASSWORD, **more):
    csrf = re.search(r'name="csrf" value="(\w+)"', client.get("/login").text)[1]
    return client.post("/login", data={"csrf": csrf, "name": name, "password": password} | more)


def post(client, path="/decide", headers=None, **fields):
    return client.post(path, data={"csrf": client.get("/").json()["csrf"]} | fields, headers=headers)


def test_without_accounts_the_typed_name_counts(lab):
    client = browser(guard.protect(ROUTES, lab))
    assert client.get("/").json().items() >= {"name": None, "may_decide": True, "via": "page"}.items()
    assert post(client, by="OP2", headers={"Origin": HOME, "Sec-Fetch-Site": "same-origin"}).json() == {"by": "OP2"}


@pytest.mark.parametrize(
    ("exposure", "served", "refused"),
    [
        (LOOPBACK, ["127.0.0.1:1", "LOCALHOST", "[::1]:3010"], ["qa.example.org", "0.0.0.0", "localhost@a.test", ""]),
        (NETWORK, ["qa.example.org:3010", "qa.example.org."], ["a.qa.example.org", "127.0.0.1.a.test", "0.0.0.0"]),
    ],
)
def test_only_known_names_are_served(lab, staffed, exposure, served, refused):
    client = browser(guard.protect(ROUTES, lab, exposure))
    statuses = [client.get("/login", headers={"Host": host}).status_code for host in served + refused]
    assert statuses == [200] * len(served) + [400] * len(refused)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://a.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:3000"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_a_form_from_elsewhere_is_refused_even_with_its_token(lab, headers):
    assert post(browser(guard.protect(ROUTES, lab)), headers=headers).status_code == 403


def test_a_form_needs_the_token_of_its_own_browser(lab):
    app = guard.protect(ROUTES, lab)
    client, others = browser(app), browser(app).get("/").json()["csrf"]
    assert [post(client, csrf=csrf).status_code for csrf in ("", "µ", others)] == [403] * 3
    assert browser(app).post("/decide", data={"csrf": others}).status_code == 403
    assert (client.put("/decide").status_code, client.get("/decide").status_code) == (405, 405)


def test_sizes_are_limited_also_when_not_stated(lab, monkeypatch):
    monkeypatch.setattr(guard, "LARGEST_UPLOAD", 3_000_000)
    client = browser(guard.protect(ROUTES, lab))
    token = {"csrf": client.get("/").json()["csrf"]}
    sent = [client.post("/decide", data=token, files={"file": bytes(size)}) for size in (2_000_000, 3_000_001)]
    assert [answer.status_code for answer in sent] == [200, 413]
    kind = {"Content-Type": "application/x-www-form-urlencoded"}
    assert client.post("/decide", content=iter([b"a" * 1_000_001]), headers=kind).status_code == 413
    broken = {"Content-Type": "multipart/form-data; boundary=x"}
    assert client.post("/decide", content=b"no parts", headers=broken).status_code == 400


def test_faults_are_logged_not_shown_and_every_answer_has_the_headers(lab):
    client = browser(guard.protect(ROUTES, lab))
    answers = [client.get(path) for path in ("/", "/fail", "/fail?mendable", "/nowhere")]
    assert [answer.status_code for answer in answers] == [200, 500, 400, 404]
    assert "inner detail" not in answers[1].text
    assert "inner detail" in (lab.derived / "faults.log").read_text()
    assert "&lt;b&gt;Lead" in answers[2].text
    for answer in answers:
        assert "script-src 'self';" in answer.headers["Content-Security-Policy"]
        assert (answer.headers["X-Frame-Options"], answer.headers["Cache-Control"]) == ("DENY", "no-store")


@pytest.mark.parametrize("target", ["//a.test", "/\\a.test", "https://a.test", "/\t/a.test", "javascript:1"])
def test_no_redirect_leaves_the_site(staffed, target):
    client = browser(staffed)
    assert log_in(client, next=target).headers["Location"] == "/"
    assert re.match(r"/($|%)", client.get("/back", params={"to": target}).headers["Location"])


@given(st.text("/\\\t\n:a.", max_size=6))
def test_a_local_path_names_no_host_as_browsers_read_it(target):
    read = re.sub(r"[\t\n]", "", guard.local_path(target)).replace("\\", "/")
    assert read.startswith("/")
    assert not read.startswith("//")


def test_a_login_leads_on_and_names_the_decision(staffed):
    client = browser(staffed)
    assert client.get("/back?to=a").headers["Location"] == "/login?next=%2Fback%3Fto%3Da"
    before = dict(client.cookies)
    answer = log_in(client, "qa  MANAGER", next="/back?to=a")
    assert answer.headers["Location"] == "/back?to=a"
    assert "HttpOnly; SameSite=Lax" in answer.headers["Set-Cookie"]
    assert dict(client.cookies) != before
    assert post(client, by="Someone else").json() == {"by": "QA manager"}


def test_strangers_and_viewers_cannot_decide(staffed):
    client = browser(staffed)
    csrf = re.search(r'name="csrf" value="(\w+)"', client.get("/login").text)[1]
    assert client.post("/decide", data={"csrf": csrf}).status_code == 403
    assert log_in(client, csrf="").status_code == 403
    log_in(client, "OP1")
    assert (post(client).status_code, post(client, "/logout").status_code) == (403, 303)


@pytest.mark.parametrize("cause", ["logout", "password", "removed", "added again", "idle", "age"])
def test_a_session_ends(lab, staffed, clock, cause):
    client = browser(staffed)
    log_in(client)
    kept = {"Cookie": "=".join(*client.cookies.items())}
    assert client.get("/", headers=kept).status_code == 200
    if cause == "logout":
        post(client, "/logout")
    elif cause == "password":
        accounts.set_password(lab, "QA manager", PASSWORD)
    elif cause == "idle":
        clock[0] += 3600
        assert client.get("/status").status_code == 200
        clock[0] += 3600
    elif cause == "age":
        for hour in range(1, 13):
            clock[0] += 3600
            assert (client.get("/").status_code == 200) == (hour < 12)
    else:
        accounts.remove(lab, "QA manager")
        if cause == "added again":
            accounts.add(lab, "QA manager", "approver", PASSWORD)
    assert client.get("/", headers=kept).status_code == 303


def test_known_and_unknown_names_get_the_same_answers_and_the_same_throttle(staffed, clock):
    def answers(name):
        tries = [log_in(browser(staffed, f"192.0.2.{number}"), name, "wrong") for number in range(6)]
        return [(answer.status_code, re.sub(r'value="\w+"', "", answer.text)) for answer in tries]

    known = answers("OP1")
    assert known == answers("OP9")
    assert [status for status, _ in known] == [403] * 5 + [429]
    assert log_in(browser(staffed), "op1").headers["Retry-After"] == "900"
    clock[0] += 900
    assert log_in(browser(staffed), "op1").status_code == 303


def test_an_address_is_throttled_across_names_and_a_login_does_not_reset_it(staffed):
    for number in range(20):
        assert log_in(browser(staffed, "2001:db8::1"), "OP1").status_code == 303
        assert log_in(browser(staffed, f"2001:db8::{number}"), f"unknown {number}").status_code == 403
    assert log_in(browser(staffed, "2001:db8::ffff")).status_code == 429
    assert log_in(browser(staffed, "2001:db8:1::1")).status_code == 303


def test_without_its_last_account_an_exposed_page_is_locked(lab, staffed):
    exposed, local = browser(guard.protect(ROUTES, lab, NETWORK)), browser(staffed)
    log_in(exposed)
    for name in ("OP1", "QA manager"):
        accounts.remove(lab, name)
    assert [exposed.get("/").status_code, exposed.post("/decide").status_code] == [503, 503]
    assert local.get("/").status_code == 200
    assert local.get("/", headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 503


@pytest.mark.parametrize("content", ["", "{}", '[{"name": "OP1"}]'])
def test_damaged_accounts_lock_the_page(lab, staffed, content):
    accounts.accounts_file(lab).write_text(content)
    assert browser(staffed).get("/").status_code == 503


def test_behind_a_proxy_the_cookie_and_the_origin_are_https(lab, staffed):
    app = guard.protect(ROUTES, lab, Exposure.of(names=("qa.example.org",), proxy=True))
    client = browser(app, url="https://qa.example.org")
    assert re.fullmatch("__Host-.*; Secure", log_in(client).headers["Set-Cookie"])
    sent = [post(client, headers={"Origin": f"{scheme}://qa.example.org"}) for scheme in ("https", "http")]
    assert [answer.status_code for answer in sent] == [200, 403]
