"""A real workbench in its own process, and a browser to drive it."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote, urlsplit

import pandas as pd
from playwright.sync_api import expect

import watermain as wm

LAPTOP = {"width": 1366, "height": 768}


class Client:
    """Asks the server as the page does."""

    def __init__(self, address, folder, server):
        self.address, self.host, self.folder = address, urlsplit(address).netloc, folder
        self._server = server

    def send(self, method, path, body=None, **headers):
        with closing(HTTPConnection(self.host, timeout=200)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()

    def call(self, call, /, **values):
        status, body = self.send("POST", f"/api/{call}", json.dumps(values))
        assert status == 200, (call, values)
        return json.loads(body)

    def do(self, call, /, **values):
        reply = self.call(call, **values)
        assert "answer" in reply, (call, values, reply)
        return reply["answer"]

    def upload(self, name, text):
        return json.loads(self.send("PUT", f"/upload?name={quote(name)}", text)[1])

    def open(self, net, name="town.gpkg", units=None):
        """In place of all that was there."""
        self.do("open_new", answer="discard")
        for run in self.do("results"):
            self.do("forget", number=run["number"])
        if net is not None:
            with tempfile.TemporaryDirectory() as folder:
                wm.write(net, file := Path(folder) / name)
                self.upload(name, file.read_bytes())
            self.do("open_upload", name=name)
        if units:
            self.do("set_units", units=units)
        return self

    def project(self, name="copy.xlsx"):
        """What is open, as a download has it."""
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder) / name).write_bytes(
                self.send("POST", "/download", json.dumps({"name": name}))[1]
            )
            return wm.read(file)

    def table(self, key, time_s=0, **filters):
        text = self.do("table_text", key=key, asked={"filters": filters}, time_s=time_s)
        return pd.read_csv(io.StringIO(text), sep="\t", dtype={"ID": str}, thousands=",")

    def study(self, name, typed):
        self.do("run", name=name, typed=typed)
        while (report := self.do("progress"))["is_running"]:
            time.sleep(0.02)
        return report["outcome"]

    def lose_power(self):
        self._server.kill()
        self._server.wait()


@contextmanager
def workbench(folder, *arguments):
    """Yields a client of it. Its unsaved work is kept in the folder."""
    command = [sys.executable, "-m", "watermain", "view", *arguments, "--no-browser", "--port", "0"]
    env = os.environ | {"XDG_STATE_HOME": str(Path(folder) / "state")}
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, text=True, env=env
    ) as server:
        try:
            yield Client(
                re.search(r"http://\S+", server.stdout.readline())[0], Path(folder), server
            )
        finally:
            server.terminate()
            try:
                server.wait(20)
            finally:
                server.kill()


def chromium_path(playwright):
    names = "chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path
    return next(filter(None, map(shutil.which, names)), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=chromium_path(playwright))


def spot(page, kind, id, share=0.5):
    """Where a node is on the screen, or a point along a link's first stretch."""
    script = """([kind, id, share]) => {
        const canvas = document.getElementById("map"), view = canvas.view, box = canvas.getBoundingClientRect()
        const [x, y, toX = x, toY = y] = view.corners({kind, id})
        return [box.x + view.x(x + share * (toX - x)), box.y + view.y(y + share * (toY - y))]
    }"""
    return page.evaluate(script, [kind, id, share])


def press(page, name, within="body"):
    buttons = page.locator(within).get_by_role("button", name=name, exact=True)
    buttons.filter(visible=True).first.click()


def choose_file(page, button, *paths):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(paths)


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def field(page, label, within="aside"):
    """The control of the visible field with just that label."""
    labels = page.locator(f"{within} label").filter(has=page.get_by_text(label, exact=True))
    return labels.filter(visible=True).locator("input, select, textarea").last


def enter(page, label, text):
    """Waits until it has been taken."""
    control = field(page, label)
    with page.expect_response(lambda reply: re.search("/(set_|rename|change_)", reply.url)):
        if control.evaluate("control => control.tagName") == "SELECT":
            control.select_option(text)
        else:
            control.fill(text)
            control.blur()


def expect_step(page, words):
    expect(page.locator("#undo")).to_have_attribute("title", words)


def run_study(page, name, **typed):
    open_tab(page, "Studies")
    if page.get_by_role("button", name="All studies").count():
        press(page, "All studies")
    page.locator("#studies b").get_by_text(name, exact=True).click()
    for name, value in typed.items():
        control = page.locator(f"#studies [name={name}]")
        control.evaluate("input => input.closest('details')?.setAttribute('open', '')")
        is_text = control.evaluate("control => control.tagName") == "INPUT"
        control.fill(value) if is_text else control.select_option(value)
    press(page, "Run")


def find(page, id):
    page.fill("#search", id)
    page.press("#search", "Enter")
    expect(page.locator("#element h2")).to_contain_text(re.compile(f"{re.escape(id)}$", re.I))


def save(page, name, ending):
    press(page, "Save", "header")
    page.get_by_label("Name of the file").fill(name)
    page.get_by_label("Format").select_option(ending)
    press(page, "Save", "#dialog")


def saved(page, folder, name, ending):
    save(page, name, ending)
    expect(page.locator("#dialog")).to_be_hidden()
    expect(page.locator("#unsaved")).to_be_hidden()
    return wm.read(folder / f"{name}{ending}")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def look(page, name):
    """Something of what the map draws."""
    return page.evaluate(f"document.getElementById('map').view.{name}")
