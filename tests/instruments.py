"""Files in the layouts of instruments and programs, of kernels whose curves are known exactly."""

import numpy as np
import openpyxl
import xlwt

RELAXATION = [("time", "modulus"), ("time", "stress", "strain")]
CREEP = [("time", "compliance"), ("time", "strain")]
SWEEP = [("frequency", "storage", "loss")]
GLE = [("time", "correlation")]

# A plateau, then (amplitude, relaxation time) pairs.
FAST = (100.0, [(600.0, 0.05), (300.0, 2.0)])
SLOW = (1000.0, [(6000.0, 0.8), (3000.0, 15.0)])

HERTZ = np.geomspace(0.01, 100, 17)
OMEGA = 2 * np.pi * HERTZ


def modulus(kernel, times):
    plateau, terms = kernel
    return plateau + sum(size * np.exp(-np.asarray(times) / tau) for size, tau in terms)


def complex_modulus(kernel, omega):
    plateau, terms = kernel
    return plateau + sum(size * 1j * omega * tau / (1 + 1j * omega * tau) for size, tau in terms)


MODULI = complex_modulus(FAST, OMEGA)


def ramp_and_hold(kernel, times, strain=0.02, rise=1.0):
    """Stress and strain."""
    plateau, terms = kernel
    loaded = np.minimum(times, rise)
    relaxing = (a * tau * np.exp(-times / tau) * np.expm1(loaded / tau) for a, tau in terms)
    return strain / rise * (plateau * loaded + sum(relaxing)), strain * loaded / rise


def autocorrelation(amplitude, tau, times):
    """The solution of C′ = −K∗C for K = amplitude·exp(−t/tau), where it rings."""
    decay = 1 / (2 * tau)
    omega = np.sqrt(amplitude - decay**2)
    return np.exp(-decay * times) * (np.cos(omega * times) + decay / omega * np.sin(omega * times))


def lines(*columns, separator=",", digits=6):
    """Rows of text. A column that is one text or number stands in every row."""
    count = max(np.size(column) for column in columns)
    cells = [
        [
            each if isinstance(each, str) else f"{each:.{digits}g}"
            for each in np.resize(column, count)
        ]
        for column in columns
    ]
    return "".join(separator.join(row) + "\n" for row in zip(*cells, strict=True))


def table(header, *columns, separator=",", digits=6):
    return f"{header}\n{lines(*columns, separator=separator, digits=digits)}"


def write_xlsx(path, sheets, formats=()):
    """`sheets` maps names to rows, and `formats` gives the number format of the first columns."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for number, row in enumerate(rows, start=1):
            sheet.append(list(row))
            for column, code in enumerate(formats, start=1):
                sheet.cell(number, column).number_format = code
    book.save(path)


def write_xls(path, sheets, formats=()):
    book, styles = xlwt.Workbook(), [xlwt.easyxf(num_format_str=code) for code in formats]
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(number, column, value, *styles[column : column + 1])
    book.save(str(path))
