"""A real workbench in its own process, and a browser to drive it."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

LAPTOP = {"width": 1366, "height": 768}


@contextmanager
def workbench(folder, *arguments):
    """Yields its address."""
    command = [sys.executable, "-m", "watermain", "view", *arguments, "--no-browser", "--port", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.terminate() if os.name == "nt" else server.send_signal(signal.SIGINT)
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
