"""Open a page in Chromium, make choices in it, and read what it shows."""

import json
import subprocess
from urllib.parse import parse_qsl, urlencode, urlsplit


def opened(browser, file):
    """A tab that must raise no error, open no dialog and ask for nothing but the file."""
    tab, complaints, requests = browser.new_page(), [], set()
    tab.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    tab.on("pageerror", lambda error: complaints.append(error))
    tab.on("dialog", lambda dialog: complaints.append(dialog.dismiss()))
    tab.on("request", lambda request: requests.add(request.url.partition("#")[0]))
    tab.goto(file.as_uri())
    tab.locator(".js-plotly-plot").first.wait_for()
    yield tab
    assert complaints == []
    assert {url for url in requests if not url.startswith(("data:", "blob:"))} == {file.as_uri()}
    tab.close()


def visit(tab, **choices):
    script = (
        "hash => { history.replaceState(null, '', hash); dispatchEvent(new HashChangeEvent('hashchange')) }"
    )
    tab.evaluate(script, f"#{urlencode(choices)}")
    return tab


def choices(tab):
    return dict(parse_qsl(urlsplit(tab.evaluate("location.href")).fragment))


def notices(tab):
    return tab.locator("#notices p:visible").all_inner_texts()


def is_in_sight(part):
    return part.evaluate(
        """part => {
            const { left, top } = part.getBoundingClientRect();
            return part.contains(document.elementFromPoint(left + 5, top + 5));
        }"""
    )


def chart(tab, key, within=".panel"):
    tab.locator("main:not([aria-busy])").wait_for()
    return tab.locator(f".view:visible {within} [data-chart='{key}']")


def traces(tab, key, within=".panel"):
    return json.loads(chart(tab, key, within).evaluate("chart => JSON.stringify(chart.data)"))


def downloaded(tab, box):
    """Press a table's download button, and return the name and the path of the file."""
    with tab.expect_download() as started:
        box.locator(".download").click()
    return started.value.suggested_filename, started.value.path()


def printed_pages(tab, **paper):
    """Return the text of each printed page."""
    text = subprocess.check_output(["pdftotext", "-layout", "-", "-"], input=tab.pdf(**paper))
    return text.decode().split("\f")
