import csv
import io
import re

import pytest

import lce
from lce.results.text.markup import csv_table, latex_table, latex_text

NAMES = ["Cu_1", r"A}\input{x}{", "=1+1", "<img/src=x>", "$a$&amp;%#~^^5c", "α"]
COMMANDS = {"text", "frac", "omega", "cos", "sin", "left", "right", "begin", "end", "quad"}
COMMANDS |= {"backslash", "hat", "sim", "alpha", "hline"}


def chain(site, variable="J_1", parameter="h", bond="b"):
    ends = f"{site}(0) {site}(1)"
    return lce.Model(
        name=site,
        expand_in=variable,
        sites="spin-1/2",
        parameters={parameter: 1},
        lattice={"vectors": [[1]], "sites": {site: [0]}, "bonds": {bond + site: [ends]}},
        hamiltonian={"onsite": f"{parameter}*Sz", bond + site: f"-{variable}*Sigmax[0]*Sigmax[1]"},
    )


def assert_inert(latex):
    assert set(re.findall(r"\\([A-Za-z]+|.)", latex)) <= COMMANDS | set("\\_&%#${} ")
    assert not re.search(r"<[A-Za-z/!]|&\w+;|\^\^", latex)
    bare = re.sub(r"\\.", "", latex)
    assert not set(bare) & set("%#$~") and bare.isascii()
    assert not re.search(r"ext\{[^}]*[_^&]", bare)
    depths = [bare[:end].count("{") - bare[:end].count("}") for end in range(len(bare) + 1)]
    assert min(depths) == depths[-1] == 0


@pytest.mark.parametrize("name", NAMES)
def test_site_names_stay_text(name):
    omega = lce.dispersion(chain(name), 2)
    for result in (omega, omega.hoppings, omega.at(0, at="0.1")):
        assert_inert(result.to_latex())
        assert latex_text(name).removeprefix(r"\text{").rstrip("}") in result.to_latex()
    row = list(csv.reader(io.StringIO(omega.to_csv())))[1]
    assert row[0] == ("'=1+1" if name == "=1+1" else name)


def test_odd_symbols_stay_text():
    energy = lce.ground_state_energy(chain("A", "_x", "h__2"), 2, symbolic="h__2", at="1/3")
    assert_inert(energy.to_latex())
    assert r"{{\_}\text{x}}^{2}" in energy.to_latex()
    assert r"\text{h}{\_}{\_}\text{2}" in energy.to_latex()
    assert r"{\lambda}_{1}^{2}" in lce.ground_state_energy(chain("A", "λ_1"), 2).to_latex()


def test_names_stay_text_in_plots():
    from matplotlib.figure import Figure

    name = r"$\x{$"
    model = chain(name, "_x_y_", bond="_")
    for draw, options in [
        (lce.plot_bands, {"at": 0.1, "order": 2}),
        (lce.plot_gap, {"order": 2}),
        (lce.plot_graphs, {"order": 2}),
        (lce.plot_lattice, {}),
    ]:
        axes = draw(model, output=Figure().add_subplot(), **options)
        axes.figure.draw_without_rendering()
        assert axes.get_title().replace(r"\$", "$").startswith(name)
    assert r" _\$\x{\$" in [text.get_text() for text in axes.get_legend().get_texts()]


def test_tables_keep_numbers_and_mark_names():
    rows = [["site", "coefficient"], ["-J*2", "-J*2"], ["-1/2", "-1/2"], [" @a", "1"], ["\r", "0"]]
    assert csv_table(rows) == "site,coefficient\n'-J*2,-J*2\n-1/2,-1/2\n' @a,1\n\"\r\",0\n"
    lines = latex_table([["a_b"], ["[1]"], ["\\x{\n\n"]]).splitlines()
    assert lines[1:5] == [r"a\_b \\", r"\hline", r"{}[1] \\", r"${\backslash}$x${\{}$   \\"]
