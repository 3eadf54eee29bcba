"""Write the generated tables into the manual's pages."""

from docs.generated import PAGES, with_fresh_tables

for page in PAGES:
    page.write_text(with_fresh_tables(page.read_text(encoding="utf-8")), encoding="utf-8")
