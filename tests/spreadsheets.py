"""Excel workbooks for tests."""

import io

import openpyxl


def workbook(sheets):
    """The bytes of a workbook with these rows in each sheet."""
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()
