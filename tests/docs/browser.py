"""Pages in headless Chromium, served from this machine, and what is wrong with them."""

import contextlib
import functools
import http.server
import os
import shutil
import threading

import pytest

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
# Chromium would otherwise call its maker's hosts at every start.
_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-first-run",
]
_FAULTS = """async () => {
  await new Promise(requestAnimationFrame);
  for (const transition of document.getAnimations()) transition.finish();  // of a new width
  const faults = [], root = document.documentElement;
  const main = document.querySelector("article") ?? document.body;
  const name = (e) => `<${e.localName}> ${(e.textContent || e.alt || "").trim().slice(0, 60)}`;
  if (root.scrollWidth > root.clientWidth) faults.push("the page scrolls sideways");
  for (const e of main.querySelectorAll(".arithmatex"))
    if (!(e.querySelector("mjx-container svg")?.getBoundingClientRect().width > 2)
        || e.querySelector("[data-mjx-error], [fill=red]"))
      faults.push(`maths is not rendered: ${name(e)}`);
  for (const e of main.querySelectorAll("img"))
    if (!e.naturalWidth) faults.push(`an image is missing: ${name(e)}`);
  // Content may be wider than its box only where the reader can scroll to it.
  const isCut = (box, parent) => {
    for (; parent !== root; parent = parent.parentElement) {
      const flow = getComputedStyle(parent).overflowX;
      if (flow === "auto" || flow === "scroll") return false;
      if (flow !== "visible" && box.right > parent.getBoundingClientRect().right + 1) return true;
    }
    return box.right > root.clientWidth + 1 || box.left < -1;
  };
  const skipped = "svg *, mjx-assistive-mml, .headerlink, script, style";
  const walker = document.createTreeWalker(main, NodeFilter.SHOW_TEXT | NodeFilter.SHOW_ELEMENT);
  const range = document.createRange();
  for (let node; (node = walker.nextNode()); ) {
    const isText = node.nodeType === Node.TEXT_NODE, e = isText ? node.parentElement : node;
    if (!(isText ? node.data.trim() : e.matches("img, svg")) || e.closest(skipped)) continue;
    range.selectNode(node);
    const box = range.getBoundingClientRect();
    if (box.width && isCut(box, node.parentElement)) faults.push(`cut off: ${name(e)}`);
  }
  return [...new Set(faults)];
}"""


def unavailable(what):
    """Skip, unless these tests were asked for."""
    (pytest.fail if os.environ.get("BROWSER_TESTS") == "required" else pytest.skip)(
        f"Needs {what}."
    )


@contextlib.contextmanager
def chromium():
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _PROGRAMS)), None)
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("playwright, of the `docs` extra")
    if program is None:
        unavailable("Chromium on PATH, or its path in CHROMIUM")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=_FLAGS)


class _Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        if self.path == "/favicon.ico":  # the browser's own idea, and no fault of a page
            self.send_response(204)
            self.end_headers()
        else:
            with contextlib.suppress(ConnectionError):
                super().do_GET()


@contextlib.contextmanager
def served(folder):
    """The address at which a folder is served."""
    handler = functools.partial(_Quiet, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def faults(browser, origin, paths, widths=(1100, 375)):
    """Each fault of the pages. If SCREENSHOTS names a folder, their pictures go there."""
    found, heard = [], []

    def refuse(route):
        heard.append(f"a request to {route.request.url}")
        route.abort()

    with browser.new_context() as context:
        context.route(lambda url: not url.startswith(origin), refuse)
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and heard.append(line.text))
        page.on("pageerror", lambda error: heard.append(str(error)))
        for path in paths:
            page.goto(origin + path, timeout=120_000)
            page.evaluate("() => window.MathJax?.startup.promise")
            for width in widths:
                page.set_viewport_size({"width": width, "height": 800})
                heard += page.evaluate(_FAULTS)
                if folder := os.environ.get("SCREENSHOTS"):
                    name = f"{path.replace('/', '-')}-{width}.png"
                    page.screenshot(path=os.path.join(folder, name), full_page=True)
                found += [f"{path} at {width} px: {fault}" for fault in heard]
                heard.clear()
    return found
