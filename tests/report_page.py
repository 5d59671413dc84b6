"""Working the report of an analysis in a browser."""


def column(page, title):
    titles = page.locator("#peaks th").all_inner_texts()
    cells = f"#peaks td:nth-child({titles.index(title) + 1})"
    return page.locator(f"{cells} > :first-child" if title == "name" else cells).all_inner_texts()


def choose(page, number):
    page.click(f"#peaks tbody tr:nth-child({number})")


def saved(page, path, button="#save"):
    with page.expect_download() as download:
        page.click(button)
    download.value.save_as(path)
    return path
