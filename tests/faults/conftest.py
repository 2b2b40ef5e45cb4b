import json
import subprocess
import sys
from collections import namedtuple
from functools import cache
from pathlib import Path

import pytest

from faults.scenes import MARCH, NEXT_MIGRATION, SCENES, Ended, add_to, copy, holdings, new_lab, succeed
from labmu.store import database

Twin = namedtuple("Twin", "points holdings")


@pytest.fixture(scope="session")
def start(tmp_path_factory):
    """`start(scene, folder)` is a fresh copy of the lab that the scene starts from."""

    @cache
    def original(state):
        if state == "new":
            return new_lab(tmp_path_factory.mktemp("new"))
        if state == "reported":
            lab = copy(original("new"), tmp_path_factory.mktemp("reported"))
            succeed("run", lab, *MARCH)
        else:
            lab = copy(original("reported"), tmp_path_factory.mktemp("added"))
            add_to(lab)
        return lab

    return lambda scene, folder: copy(original(SCENES[scene][0]), folder)


@pytest.fixture(scope="session")
def next_migration(tmp_path_factory):
    path = tmp_path_factory.mktemp("migration") / "900_next.sql"
    path.write_text(NEXT_MIGRATION)
    return path


@pytest.fixture(scope="session")
def strike(next_migration):
    """`strike(scene, lab, mishap, (stage, number))` plays the scene in a process of its own."""
    if sys.platform == "win32":
        pytest.skip("Windows has neither fork nor SIGKILL")
    words = [sys.executable, Path(__file__).with_name("forker.py")]
    pipe = subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True) as forker:

        def play(scene, lab, mishap=None, at=None):
            name, *options = SCENES[scene][1]
            order = {"words": [name, str(lab.root), *options], "mishap": mishap, "at": at}
            order["migration"] = str(next_migration) if scene == "upgrade" else None
            print(json.dumps(order), file=forker.stdin, flush=True)
            return Ended(**json.loads(forker.stdout.readline()))

        yield play


@pytest.fixture(scope="session")
def twin(start, strike, tmp_path_factory):
    """`twin(scene)` is how the scene ends undisturbed, and how many points each of its stages has."""

    @cache
    def undisturbed(scene):
        lab = start(scene, tmp_path_factory.mktemp("twin"))
        ended = strike(scene, lab)
        assert ended.status == 0, ended.said
        return Twin(ended.points, holdings(lab))

    return undisturbed


@pytest.fixture
def scene(request, next_migration, monkeypatch, start, tmp_path_factory):
    """A scene's name. In an upgrade, this process too is a release with one more migration."""
    if request.param == "upgrade":
        start("upgrade", tmp_path_factory.mktemp("before"))  # its lab is made by the present release
        known = database.migrations() | {900: next_migration}
        monkeypatch.setattr(database, "migrations", lambda: known)
    return request.param
