"""A headless Chromium that keeps off the network, and what a person sees in it."""

import io
import math
import os
import shutil

import numpy as np
import pytest
from PIL import Image, ImageColor

_FLAGS = (
    "--headless=new",
    "--window-size=1280,860",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def open_browser():
    """Skips the test where Chromium or its driver is missing. The caller quits it."""
    webdriver = pytest.importorskip("selenium.webdriver")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not program or not driver:
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in _FLAGS:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root without it
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # With the driver's path given, selenium downloads and reports nothing.
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


# Notes each word that is written on a canvas, until that canvas is cleared.
_READ_CANVASES = """
const pen = CanvasRenderingContext2D.prototype, {fillText, clearRect} = pen;
pen.clearRect = function (...box) { this.canvas.words = []; clearRect.apply(this, box); };
pen.fillText = function (text, x, y, ...rest) {
  this.canvas.words?.push([String(text), x, y]);
  fillText.call(this, text, x, y, ...rest);
};
"""
DESKTOP, TABLET, TABLET_ON_ITS_SIDE, PHONE = (1280, 760), (768, 1024), (1024, 768), (360, 740)


class Screen:
    """A page as a person has it: its text, its pixels, a mouse, a finger and a keyboard."""

    def __init__(self, driver):
        self.driver = driver
        driver.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": _READ_CANVASES})

    def open(self, address, size=DESKTOP):
        self.driver.get("about:blank")
        self.resize(size)
        self.driver.get(address)
        self.settle()
        return self

    def resize(self, size):
        self.size, touch = size, size != DESKTOP
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": touch}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.driver.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": touch})

    def __getitem__(self, name):
        return self.driver.find_element("id", name)

    def settle(self):
        self.driver.execute_async_script(
            "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"
        )

    def text(self, name):
        """What is visible of an element's text."""
        self.settle()
        script = "return arguments[0].checkVisibility() ? arguments[0].innerText : ''"
        return self.driver.execute_script(script, self[name]).replace("\N{NO-BREAK SPACE}", " ")

    def rows(self, name):
        self.settle()
        return self[name].find_elements("tag name", "li")

    def buttons(self, label):
        """Those that can be pressed now. One look finds them, for the page may change meanwhile."""
        script = """return [...document.querySelectorAll("button:enabled")]
            .filter((x) => x.checkVisibility() && x.innerText.startsWith(arguments[0]))"""
        return self.driver.execute_script(script, label)

    def type(self, name, text):
        self[name].clear()
        self[name].send_keys(text)
        self.settle()

    def press(self, *keys):
        self.driver.switch_to.active_element.send_keys(*keys)
        self.settle()

    def words(self):
        """Those over the floor, each with its x and y there. A later one covers an earlier one."""
        self.settle()
        return self.driver.execute_script("return arguments[0].words", self["traffic"])

    def cell(self, row, col):
        """The middle of a cell on the floor, found by the numbers along its edges."""
        numbers = [word for word in self.words() if word[0].isdigit()]
        top, left = min(y for _, _, y in numbers), min(x for _, x, _ in numbers)
        (x,) = (x for text, x, y in numbers if (text, y) == (str(col), top))
        (y,) = (y for text, x, y in numbers if (text, x) == (str(row), left))
        return x, y

    def words_near(self, row, col, reach):
        middle = self.cell(row, col)
        return [text for text, *place in self.words() if math.dist(place, middle) <= reach]

    def shows(self, colour, row, col, reach):
        """Whether a pixel within `reach` of a cell's middle has this colour."""
        x, y = self._on_page(self.cell(row, col))
        picture = Image.open(io.BytesIO(self.driver.get_screenshot_as_png())).convert("RGB")
        part = np.asarray(picture.crop((x - reach, y - reach, x + reach, y + reach)), int)
        return bool((abs(part - ImageColor.getrgb(colour)).max(axis=2) < 24).any())

    def hover(self, place):
        x, y = self._on_page(place)
        event = {"type": "mouseMoved", "x": x, "y": y}
        self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)

    def touch(self, place):
        self.tap(*self._on_page(place))

    def tap(self, x, y):
        """At a point of the page, whatever is there."""
        for kind, points in (("touchStart", [{"x": x, "y": y}]), ("touchEnd", [])):
            event = {"type": kind, "touchPoints": points}
            self.driver.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    def layout_faults(self):
        """The elements whose text is cut off, and the parts that are off the screen or overlap."""
        self.settle()
        return self.driver.execute_script(
            """
            const shown = (query) => [...document.querySelectorAll(query)]
              .filter((x) => x.checkVisibility({contentVisibilityAuto: true}) && x.clientWidth);
            const parts = shown("body > *").map((x) => [x, x.getBoundingClientRect()]);
            const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
              && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
            return [
              ...shown("body *").filter((x) => x.scrollWidth > x.clientWidth + 1),
              ...parts.filter(([x, box]) => box.right > arguments[0] + 1
                || box.bottom > arguments[1] + 1
                || parts.some(([y, other]) => x !== y && meet(box, other))).map(([x]) => x),
            ].map((x) => x.outerHTML.slice(0, 80));
        """,
            *self.size,
        )

    def tab_stops(self):
        """The id, or else the text, of each element that the Tab key reaches."""
        stops = []
        for _ in range(40):
            self.press("\t")
            active = self.driver.switch_to.active_element
            if (
                active.tag_name == "body"
                or (stop := active.get_property("id") or active.text) in stops
            ):
                break
            stops.append(stop)
        return stops

    def _on_page(self, place):
        corner = self["stage"].rect
        return corner["x"] + place[0], corner["y"] + place[1]
