"""Takes the README's picture of the page, with Chromium, on the demo's venue."""

import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

command = [sys.executable, "-m", "sysvault", "demo", "--serve", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1000, "height": 580})
            page.goto(server.stdout.readline())
            page.screenshot(path=Path(__file__).with_name("page.png"))
    finally:
        server.terminate()
