"""Visits the page: in this process without a browser, or as the real command."""

import signal
import subprocess
from contextlib import contextmanager
from html.parser import HTMLParser

from sysvault.profiles.models.y01v96 import FORMAT, PROFILE
from sysvault.simulator.models.y01v96 import scene
from sysvault.simulator.port import MemoryFile
from sysvault.web.app import create_app

from support import SYSVAULT, items

KEY = "k" * 43


class Page(HTMLParser):
    """What a reader sees of an answer: its text, its links, and its forms by their buttons."""

    def __init__(self, response):
        super().__init__()
        self.response = response
        self.path = response.request.path
        self.status = response.status_code
        self.tags = set()
        self.links = []
        self.forms = {}
        self._pieces = []
        self._form = None
        self._button = None
        if response.mimetype == "text/html":
            self.feed(response.text)
        self.text = " ".join("".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        if tag in ("td", "th", "dd", "p", "li"):
            self._pieces.append(" ")
        if tag == "a":
            self.links.append(attributes["href"])
        elif tag == "form" and attributes.get("method") == "post":
            self._form = (attributes["action"], {})
        elif tag == "input" and self._form and attributes.get("type") != "checkbox":
            self._form[1][attributes["name"]] = attributes.get("value", "")
        elif tag == "button":
            self._button = len(self._pieces)

    def handle_endtag(self, tag):
        if tag == "button" and self._form:
            self.forms.setdefault("".join(self._pieces[self._button :]), self._form)
        elif tag == "form":
            self._form = None

    def handle_data(self, data):
        self._pieces.append(data)

    def form(self, words):
        (form,) = [form for button, form in self.forms.items() if button.startswith(words)]
        return form


class Visitor:
    """Someone who has opened the printed address."""

    def __init__(self, vault, host="127.0.0.1", **options):
        self.app = create_app(vault, KEY, host, **options)
        self.app.testing = True  # so that a fault is raised, and not made into a page
        self.site = self.app.extensions["sysvault"]
        self.client = self.app.test_client()
        self.client.get(f"/files?key={KEY}")

    def get(self, address):
        return Page(self.client.get(address, follow_redirects=True))

    def post(self, address, **fields):
        data = {"token": self.site.form_token} | fields
        return Page(self.client.post(address, data=data, follow_redirects=True))

    def press(self, page, words, *, wait=True, **fields):
        action, own = page.form(words)
        answer = self.post(action, **(own | fields))
        if wait and "progress" in answer.tags:
            return self.wait_for(answer)
        return answer

    def wait_for(self, page):
        for job in self.site.jobs.running():
            job.wait(60)
        return self.get(page.path)


def mix_of(memory):
    """The live mix in a simulated 01V96's memory."""
    return [item for item in items(memory.read_bytes()) if item.slot == "scene:current"][-1]


def change_the_mix(memory, changes):
    """Makes the live mix scene 12, with these raw values by channel and field."""
    (mix,) = items(FORMAT.dump(PROFILE.slots["scene:current"], scene(12, changes)))
    MemoryFile(PROFILE, memory, 1).unit.take(mix)


@contextmanager
def served(*arguments):
    """The process, with its `address`. It is stopped as a service manager would stop it."""
    command = [*SYSVAULT, *arguments]
    if "--listen" not in arguments:
        command += ["--listen", "127.0.0.1:0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, **pipes) as server:
        try:
            server.address = server.stdout.readline().strip()
            yield server
        finally:
            server.send_signal(signal.SIGTERM)
            server.out, server.err = server.communicate(timeout=60)
