"""Data files as labs and spreadsheets save them."""

import numpy as np
import pytest

from lce import LceError
from lce.analysis.fit.measurements import (
    SPECIFIC_HEAT,
    SUSCEPTIBILITY,
    read_band_data,
    read_thermal_data,
)

SI = 4e-6 * np.pi


def read(tmp_path, text, observable=SUSCEPTIBILITY, encoding="utf-8"):
    (tmp_path / "data").write_bytes(text.encode(encoding))
    return read_thermal_data(tmp_path / "data", observable)


@pytest.mark.parametrize(
    "text",
    [
        "2.5,0.004\n10,0.002\n",
        "10 2e-3\n\n  2.5   4.0D-03  # a remark\n",
        "2,5;0,004\r\n10;0,002\r\n",
        "T;chi;;\r2,5;0,004;;\r10;0,002;;\r;;;\r",
        "2,5\t0,004\n10\t0,002",
        "2,5 0,004\n10 0,002",
        '"T (K)","chi (emu/mol)"\n"2,5","0,004"\n"10","0,002"\n',
        "2026 run on sample A, 0.1 T\n% field cooled\nT (K)  chi (emu/mol)\n2.5 .004\n10 .002\n",
        "# T (K), chi (emu/Oe/mol Cr); from a paper, page 3\n2.5,0.004\n10,0.002\n",
        "Temperature\tSusceptibility\nK\tmemu/mol\n2.5\t4\n10\t2\n",
        "chi (emu/mol),T (K)\n0.004,2.5\n0.002,10\n",
        "T (mK), chi\n2500, 0.004\n10000, 0.002\n",
        "| T | chi |\n|---|---|\n| 2.5 | 0.004 |\n| 10 | 0.002 |\n",
        "sep=;\nT/K;chi\n2.5;0.004\n10;0.002\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_layouts(tmp_path, text, encoding):
    data = read(tmp_path, text, encoding=encoding)
    assert data.places == pytest.approx([2.5, 10]) and data.values == pytest.approx([0.004, 0.002])


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    ("title", "observable", "number"),
    [
        ("χ (cm³/mol)", SUSCEPTIBILITY, 0.25),
        ("chi [m^3/mol]", SUSCEPTIBILITY, 0.25 * SI),
        ("chi (SI)", SUSCEPTIBILITY, 0.25 * SI),
        ("χ_m (10⁻⁶ m³ mol⁻¹)", SUSCEPTIBILITY, 0.25e6 * SI),
        ("chi (10^-3 emu/mol-Cu)", SUSCEPTIBILITY, 250),
        ("chi (1e-3 emu mol-1 Oe-1)", SUSCEPTIBILITY, 250),
        ("chi_emu_per_mol", SUSCEPTIBILITY, 0.25),
        ("chi / cm3 mol-1", SUSCEPTIBILITY, 0.25),
        ("1/χ (mol/emu)", SUSCEPTIBILITY, 4),
        ("1/chi", SUSCEPTIBILITY, 4),
        ("χ⁻¹ (mol Oe/emu)", SUSCEPTIBILITY, 4),
        ("1/chi (mol/m^3)", SUSCEPTIBILITY, 4 / SI),
        ("χT (emu K/mol)", SUSCEPTIBILITY, 2),
        ("chi*T (cm^3 K mol^-1)", SUSCEPTIBILITY, 2),
        ("chiT", SUSCEPTIBILITY, 2),
        ("C (J/mol/K)", SPECIFIC_HEAT, 0.25),
        ("Cp (mJ/(mol K))", SPECIFIC_HEAT, 250),
        ("C_mag (J K⁻¹ mol⁻¹)", SPECIFIC_HEAT, 0.25),
        ("C (µJ/mol·K)", SPECIFIC_HEAT, 250_000),
        ("C/T (mJ/mol K^2)", SPECIFIC_HEAT, 250 / 8),
        ("C/R", SPECIFIC_HEAT, 0.25 / 8.3144626),
        ("C (R)", SPECIFIC_HEAT, 0.25 / 8.3144626),
    ],
)
def test_units_and_forms(tmp_path, title, observable, number, separator):
    rows = [["T (K)", title], ["8", repr(number)]]
    data = read(tmp_path, "\n".join(map(separator.join, rows)), observable)
    assert data.values == pytest.approx([0.25])


def test_errors_are_converted_with_their_values(tmp_path):
    assert read(tmp_path, "T,1/chi,error\n8,4,0.04").errors == pytest.approx([0.0025])
    assert read(tmp_path, "T chi error (%)\n8 4 2").errors == pytest.approx([0.08])
    assert read(tmp_path, "T;chi (emu/mol);dchi (memu/mol)\n8;4;2").errors == pytest.approx([0.002])


def test_a_windows_code_page(tmp_path):
    data = read(tmp_path, "Probe für C\nT (°C);C (µJ/mol K)\n0;5", SPECIFIC_HEAT, "cp1252")
    assert (data.places, data.values) == (pytest.approx([273.15]), pytest.approx([5e-6]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("T,chi (emu/g)\n1,2", "unknown unit 'emu/g'"),
        ("# T (K)  chi (emu/mol f.u.)\n1 2", "unknown unit 'emu/mol f.u.'"),
        ("T,chi (emu)\n1,2", "the unit 'emu' does not fit"),
        ("T,chi (mol/emu)\n1,2", "does not fit"),
        ("T,chi (SI/kg)\n1,2", "unknown unit"),
        ("T (F),chi\n1,2", "unknown unit 'F'"),
        ("1/T,chi\n1,2", "expected the temperature"),
        ("T,Moment (emu)\n1,2", "unknown column 'Moment"),
        ("T,1000*chi\n1,2", "unknown column"),
        ("T,chi,H\n1,2,3", "can only hold errors"),
        ("T,chi\n1,2\n2,abc\n3,4", "line 3: 'abc' is not a number"),
        ("T,chi\n1,nan\n2,3\n3,4", "line 2: 'nan' is not a number"),
        ("T,chi\n#DIV/0!,2\n2,3\n3,4", "line 2: '#DIV/0!' is not a number"),
        ("T,chi\nca. 1,2\n2,3\n3,4", "line 2: 'ca. 1' is not a number"),
        ("1,2,1\n2,,1\n3,4,1", "line 2: a value is missing"),
        ("1,2\n2\n3,4", "line 2 has 1 number"),
        ("1\n2,3\n3,4", "line 1 has 1 number"),
        ("1,2\n0,3", "line 2: the temperature must be positive"),
        ("1,2,1\n2,3,0", "line 2: the error must be positive"),
        ("2,5,0,004\n3,5,0,003", "the rows have 4 numbers"),
        ("T,chi\n", "no line holds"),
    ],
)
def test_bad_files_are_refused_by_name_or_line(tmp_path, text, cause):
    with pytest.raises(LceError, match=f"data: .*{cause}"):
        read(tmp_path, text)


def test_bands(tmp_path):
    (tmp_path / "data").write_text("qx (pi), qy/pi, E (meV), error\n1, 0.5, 2, 0.1\n0, 0, 1, 0.1\n")
    data = read_band_data(tmp_path / "data", 2, 1.0)
    assert data.places == pytest.approx(np.pi * np.array([[0, 0], [1, 0.5]]))
    assert data.values == pytest.approx([11.604518, 23.209036])
    assert data.errors == pytest.approx([1.1604518] * 2)
    (tmp_path / "data").write_text("q (r.l.u.), E\n1, 2\n")
    with pytest.raises(LceError, match="unknown unit of momentum"):
        read_band_data(tmp_path / "data", 1, 1.0)
