"""Small files for the readers' tests."""

import zipfile

import openpyxl
import pandas as pd


def check(frame, dates, columns):
    index = pd.DatetimeIndex(dates.split(), name="date").as_unit("us")
    pd.testing.assert_frame_equal(
        frame, pd.DataFrame(columns, index, dtype=float), check_exact=True
    )


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def write_zip(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).replace(old, new) for name in archive.namelist()}
    write_zip(path, parts)


def xml_workbook(rows, head=""):
    return (
        f'\ufeff\ufeff<?xml version="1.0"?>{head}\n'
        '<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" '
        'xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        '<Worksheet ss:Name="Notes"><Table><Row><Cell><Data ss:Type="String">Fine print</Data>'
        '</Cell></Row></Table></Worksheet><Worksheet ss:Name="Prices"><Table>'
        + "".join(f"<Row>{''.join(row)}</Row>" for row in rows)
        + "</Table></Worksheet></Workbook>"
    )


def xml_cell(value, kind="String", settings=""):
    return f'<Cell {settings}><Data ss:Type="{kind}">{value}</Data></Cell>'
