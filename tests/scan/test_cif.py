"""Crystals from CIF files, as databases write them, and from space groups."""

import json

import numpy as np
import pytest

import wgsflow
from tests.cli.helpers import exit_status
from wgsflow import InputError, Scan
from wgsflow.api.scan import plan_of

CUBE = "".join(
    f"_cell_length_{axis} 8.0(2)\n_cell_angle_{angle} 90.\n"
    for axis, angle in zip("abc", ("alpha", "beta", "gamma"), strict=True)
)
ATOMS = "loop_\n_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n"
SPINEL = (
    f"data_a\n{CUBE}{ATOMS}Co1 0.125 0.125 0.125\n"
    "Rh1 0.5 0.5 0.5\nO1 0.2601(3) 0.2601(3) 0.2601(3)\n"
)
OLD = """#  A comment
data_global
_publ_section_title
;
 Of no crystal, and with 'quotes
;
data_12345-ICSD
_chemical_formula_sum 'Fe1 I2'
_cell_length_a 4.05012(12)
_cell_length_b 4.05012(12)
_cell_length_c 6.7521(3)
_cell_angle_alpha 90.
_cell_angle_beta 90.
_cell_angle_gamma 120.
loop_
_symmetry_equiv_pos_site_id
_symmetry_equiv_pos_as_xyz
1 'x, y, z'
2 '-y, x-y, z'
3 '-x+y, -x, z'
4 'y, x, -z'
5 'x-y, -y, -z'
6 '-x, -x+y, -z'
7 '-x, -y, -z'
8 'y, -x+y, -z'
9 'x-y, x, -z'
10 '-y, -x, z'
11 '-x+y, y, z'
12 'X, X-Y, Z'
loop_
_atom_site_label
_atom_site_type_symbol
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
_atom_site_occupancy
Fe1 Fe2+ 0 0 0 1.
I1 I1- 0.3333 0.6667 0.25(1) 0.98(2)
"""
CELL = (
    "_cell.length_a 4.05012\n_cell.length_b 4.05012\n_cell.length_c 6.7521\n"
    "_cell.angle_alpha 90\n_cell.angle_beta 90\n_cell.angle_gamma 120\n"
)
DOTTED = ATOMS.replace("site_", "site.")
NEW = (
    f"data_x\n{CELL}_space_group.name_H-M_alt 'P -3 m 1'\n{DOTTED}FE1 0 0 0\nI1 0.333 0.667 0.25\n"
)
LISTED = (
    f"data_x\n{CELL}_symmetry_space_group_name_H-M 'P 1'\n"
    f"{DOTTED}Fe0 0 0 0\nI1 0.33333 0.66667 0.25\nI2 0.66667 0.33333 0.75\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, magnetic="Fe", **keys):
        (tmp_path / "c.cif").write_bytes(text if isinstance(text, bytes) else text.encode())
        lattice = {
            "kind": "custom",
            "cif": tmp_path / "c.cif",
            "magnetic": magnetic,
            "size": "infinite",
        }
        model = {"name": "custom", "spin": 1, "terms": [{"exchange": "J"}]}
        return Scan(model=model, lattice=lattice | keys, parameters={"J": 1})

    return read


@pytest.mark.parametrize(
    "text",
    [
        OLD,
        NEW,
        LISTED,
        NEW.replace("_space_group.name_H-M_alt 'P -3 m 1'", "_space_group_IT_number 164"),
        NEW.replace("_space_group.name_H-M_alt 'P -3 m 1'", "_space_group_name_Hall '-P 3 2\"'"),
        OLD.replace("\n", "\r\n").replace("A comment", "\xc5").encode("latin-1"),
        NEW.encode("utf-8-sig"),
    ],
    ids=["old", "new", "listed", "number", "Hall", "windows", "marked"],
)
def test_every_way_of_writing_gives_one_crystal(text, read):
    structure = plan_of(read(text)).magnet.structure
    np.testing.assert_allclose(structure.crystal.edges[1], [-2.02506, 3.50751, 0], atol=1e-5)
    assert (structure.species, len(structure.motions)) == (("Fe", "I", "I"), 12)


@pytest.mark.parametrize(
    ("lines", "keys", "count"),
    [
        ("_space_group_name_H-M_alt 'F d -3 m :2'", {}, 8),
        ("_symmetry_space_group_name_H-M 'F d -3 m Z'", {}, 8),
        ("_symmetry_space_group_name_H-M 'F d -3 m S'", {}, 16),
        ("_space_group_IT_number 227\n_space_group_IT_coordinate_system_code 2", {}, 8),
        ("_space_group_name_H-M_alt Fd-3m\n_chemical_formula_sum 'Co O4 Rh2'", {}, 8),
        ("_space_group_IT_number 227", {"space_group": "227:2"}, 8),
    ],
)
def test_either_origin_is_read(lines, keys, count, read):
    assert plan_of(read(SPINEL + lines, "Co", **keys)).lattice.crystal.size == count


def test_a_label_or_a_block_may_be_chosen(read):
    twice = NEW + LISTED.replace("data_x", "data_y").replace("I2 ", "Fe2 ")
    with pytest.raises(InputError, match='"x", "y"; name one'):
        read(twice)
    sizes = [
        plan_of(read(twice, each, cif_block="y")).lattice.crystal.size for each in ("Fe", "Fe2")
    ]
    assert sizes == [2, 1]


@pytest.mark.parametrize(
    ("text", "magnetic", "cause"),
    [
        (OLD.replace("0 0 0 1.", "0 0 0 0.5"), "Fe", "Fe1 has the occupancy 0.5"),
        (OLD, None, "it has Fe, I; say which"),
        (OLD, "Co", "has no Co"),
        (OLD[:-10], "Fe", "line 3[0-9]"),
        (NEW.replace("'P -3 m 1'", "'P -3 m 1"), "Fe", "line 8"),
        (NEW.replace("0.667", "?"), "Fe", "fract_y in row 2"),
        (NEW.replace("_cell.length_c 6.7521\n", ""), "Fe", "_cell_length_c is missing"),
        (NEW.replace("gamma 120", "gamma 180"), "Fe", "no volume"),
        (NEW.replace("gamma 120", "gamma 100"), "Fe", "lack this symmetry"),
        (NEW.replace("P -3 m 1", "Q 5"), "Fe", "no space group"),
        (OLD.replace("12 'X, X-Y, Z'\n", ""), "Fe", "no group"),
        (OLD.replace("X-Y", "rm -rf"), "Fe", "no symmetry operation"),
        (SPINEL, "Co", "names no space group"),
        (SPINEL + "_space_group_IT_number 227", "Co", "which origin"),
        (NEW + "O 0.1 0.2 0.3\n" * 2000, "Fe", "over 1,000 atoms"),
        ("", "Fe", "no block lists atoms"),
        ("<html>Not found</html>", "Fe", "line 1"),
        (b"\x89PNG\0\0", "Fe", "not plain text"),
        (b" " * 33_000_000, "Fe", "larger than the limit"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_file_names_its_cause(text, magnetic, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text, magnetic)


@pytest.mark.slow
def test_a_store_keeps_the_crystal_and_its_name_stays_text(tmp_path, client, monkeypatch, capsys):
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    (folder / "c.cif").write_text(OLD.replace("'Fe1 I2'", "\n;=$\\frac$ `a`\n\x1b[2J b\n;"))
    (folder / "s.toml").write_text(
        '[model]\nname = "custom"\nspin = 0.5\nenergy_unit = "K"\n'
        'terms = [{ exchange = -1 }, { field = [0, "B", 0] }]\n'
        '[lattice]\nkind = "custom"\ncif = "c.cif"\nmagnetic = ["Fe"]\nsize = "infinite"\n'
        '[parameters]\nB = [0.5, 1]\n[search]\neffort = "quick"\n'
    )
    monkeypatch.chdir(tmp_path)
    assert exit_status("bonds", "elsewhere/s.toml", "--within", 10) == 0
    assert capsys.readouterr().out.count("length 9.7366; 3 a cell") == 2
    wgsflow.run("elsewhere/s.toml", "s.zarr", client=client, progress=False)
    (folder / "c.cif").unlink()
    results = wgsflow.open_results("s.zarr")
    assert "cif" not in json.loads(results.points.attrs["scan"])["lattice"]
    np.testing.assert_allclose(results.grid.magnetization, 1, atol=1e-6)
    np.testing.assert_allclose(results.grid.energy, -0.75 - 0.671714 * results.grid.B, atol=1e-6)
    figure = wgsflow.plot(results)
    figure.savefig("s.png")
    assert figure.get_suptitle() == r"=\$\frac\$ `a` [2J b"
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == (
        "B (T)",
        "magnetization (\u03bcB)",
    )


def test_a_group_with_two_origins_must_name_one():
    lattice = {"kind": "custom", "vectors": 8 * np.eye(3), "size": "infinite", "space_group": 227}
    with pytest.raises(InputError, match='"F d -3 m:1" or "F d -3 m:2"'):
        Scan(model={"name": "xxz"}, lattice=lattice, parameters={"delta": 1})
