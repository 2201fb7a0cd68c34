import csv
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from napari_anisotrack.data import InputError
from napari_anisotrack.io import write_atomically, write_table

TEXTS = ["=1+1", "+A1", "-2+3", "@SUM(1)", " =1", "\t=1"]
TABLE = pd.DataFrame(
    {"=head": TEXTS, "number": [-1.5, np.inf, np.nan, 0, 1, 2], "mixed": [-3, "-4", *"abcd"]}
)


def test_csv_text_cannot_be_a_formula_and_numbers_are_untouched(tmp_path):
    with write_table(TABLE, tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        text, number, mixed = zip(*csv.reader(file), strict=True)
    assert list(text) == [f"'{cell}" for cell in ["=head", *TEXTS]]
    assert (number[1:4], mixed[1:3]) == (("-1.5", "inf", ""), ("-3", "-4"))
    assert TABLE["=head"].tolist() == TEXTS


def test_workbook_text_is_stored_as_text(tmp_path):
    sheet = load_workbook(write_table(TABLE, tmp_path / "t.xlsx")).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (text, "s") for text in ["=head", *TEXTS]
    ]
    assert [cell.value for cell in sheet["B"][1:4]] == [-1.5, "inf", None]


def test_atomic_writing(tmp_path):
    path = write_atomically(tmp_path / "new" / "page.html", "µ\n")
    assert path.read_bytes() == b"\xc2\xb5\n"
    for target, cause in (
        (path, "already exists"),
        (path.parent, "folder"),
        (path / "below", "Cannot write"),
    ):
        with pytest.raises(InputError, match=cause):
            write_atomically(target, b"x")
    write_atomically(path, b"x", overwrite=True)
    assert [(file, file.read_bytes()) for file in path.parent.iterdir()] == [(path, b"x")]


def test_importing_io_loads_no_format_library():
    code = "import sys, napari_anisotrack.io; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"dask", "pint", "tifffile", "PIL", "openpyxl", "scipy", "av", "zarr", "nd2"} & set(
        loaded.split()
    )
