import re

from tests import api_page


def test_the_reference_is_current():
    is_current = api_page.PAGE.read_text() == api_page.page()
    assert is_current, "a signature or a docstring changed: run `python -m tests.api_page`"


def test_each_link_of_the_contents_has_one_heading():
    text = api_page.PAGE.read_text()
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    anchors = [heading.lower().replace(".", "").replace(" ", "-") for heading in headings]
    assert len(set(anchors)) == len(anchors)
    assert set(re.findall(r"\]\(#(.*?)\)", text)) == set(anchors[1:])
