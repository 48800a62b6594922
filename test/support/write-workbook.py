"""Writes the workbook that standard input describes, with a library that shares nothing with flashkiln.

A cell is a value, or [value, number format], or [formula, number format, result].
"""
import datetime
import json
import sys

library, path = sys.argv[1:]
book = json.load(sys.stdin)


def cells(sheet):
    for row, values in enumerate(sheet["rows"]):
        for column, cell in enumerate(values):
            value, pattern, *result = cell if isinstance(cell, list) else (cell, "General")
            if isinstance(value, dict):
                value = datetime.datetime.fromisoformat(value["date"])
            if value is not None:
                yield row, column, value, pattern, result


if library == "xlsxwriter":
    import xlsxwriter

    with xlsxwriter.Workbook(path, book.get("options", {})) as out:
        for sheet in book["sheets"]:
            page = out.add_worksheet(sheet.get("name"))
            page.hide() if sheet.get("isHidden") else page.activate()
            for row in sheet.get("hiddenRows", []):
                page.set_row(row - 1, options={"hidden": True})
            for row, column, value, pattern, result in cells(sheet):
                page.write(row, column, value, out.add_format({"num_format": pattern}), *result)
else:
    import openpyxl

    out = openpyxl.Workbook(**book.get("options", {}))
    for row, column, value, pattern, _ in cells(book["sheets"][0]):
        out.active.cell(row + 1, column + 1, value).number_format = pattern
    out.save(path)
