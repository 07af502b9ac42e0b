from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

expect.set_options(timeout=60_000)
_POINTS = """chart => chart.data
    .filter(trace => trace.hoverinfo === "text" && trace.y)
    .map(trace => [trace.name, [...trace.y]])"""
_AXE = Axe().axe_script
# The inside of a chart is one labelled image, with a table beside it.
_SERIOUS_FINDINGS = """async () => {
    const {violations} = await axe.run({exclude: [".chart > *"]}, {resultTypes: ["violations"]});
    return violations
        .filter(each => ["serious", "critical"].includes(each.impact))
        .map(each => [each.id, each.nodes[0].html.slice(0, 200)]);
}"""


class Browser:
    """A page that fails its test on any console error, dialog, or request to another host."""

    def __init__(self, context, url):
        self.page, self.faults = context.new_page(), []
        self.page.set_default_timeout(60_000)
        self.page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("dialog", lambda dialog: self.faults.append(dialog.message) or dialog.dismiss())
        ours = (f"{url}/", "data:", "blob:")
        self.page.on("request", lambda request: request.url.startswith(ours) or self.faults.append(request.url))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.page.close()
        assert self.faults == []

    def open(self, path):
        self.page.goto(path)
        return self.settled()

    def settled(self):
        expect(self.page.locator("footer")).to_be_visible()
        expect(
            self.page.locator("body:not(:has([data-wait-for], [data-busy], .chart-waiting)) > footer")
        ).to_be_visible()
        return self.page

    def click(self, name, role="button"):
        with self.page.expect_navigation():
            self.page.get_by_role(role, name=name, exact=True).first.click()
        return self.settled()

    def shows(self, text):
        expect(self.page.locator("main")).to_contain_text(text)

    def drawn(self, chart=0):
        """The plotted values of each series."""
        return dict(self.page.locator(".chart").nth(chart).evaluate(_POINTS))

    def serious_accessibility_findings(self):
        self.page.evaluate(f"{_AXE}; undefined")
        return self.page.evaluate(_SERIOUS_FINDINGS)

    def fits_a_phone(self):
        self.page.set_viewport_size({"width": 360, "height": 740})
        return self.page.evaluate(
            """async () => {
                for (let frame = 0; frame < 6; frame++) await new Promise(requestAnimationFrame);
                return document.documentElement.scrollWidth <= innerWidth;
            }"""
        )

    def download(self, name, role="link"):
        with self.page.expect_download() as started:
            self.page.get_by_role(role, name=name, exact=True).first.click()
        return started.value.suggested_filename, started.value.path().read_bytes()


def assert_sound(browser):
    assert browser.serious_accessibility_findings() == []
    for figure in browser.page.locator("figure").all():
        expect(figure.locator(".chart .main-svg").first).to_be_visible()
        assert len(figure.locator(".description").inner_text()) > 20
        assert figure.locator("tbody tr").count() > 0
        assert figure.locator(".downloads :is(a, button:enabled)").all_inner_texts() == ["PNG", "SVG", "CSV", "Excel"]
    assert browser.fits_a_phone()
