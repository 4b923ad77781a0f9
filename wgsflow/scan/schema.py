"""The tables and keys of a scan file.

A field's docstring says what the key means, and its description what to write. The manual's
reference shows both, and error messages the description.
"""

import math
import re
from collections.abc import Iterable
from decimal import Decimal, localcontext
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from wgsflow.ansatz.ansatz import MOST_KEPT
from wgsflow.geometry.crystals import CRYSTALS
from wgsflow.models.models import MODELS
from wgsflow.scan.spelling import (
    as_arithmetic,
    as_energy_unit,
    as_entries,
    as_list,
    as_names,
    as_path,
    as_range,
    as_sides,
    as_spin,
    as_weights,
    as_word,
    as_words,
    in_latin,
    plain,
)

MOST_POINTS = 1_000_000
MOST_SITES = 20_000
MOST_LEVELS = 128
MOST_SUPERPOSITIONS = 16
MOST_GRAPH_SITES = 4_000
MOST_CELL_SITES = 64
MOST_ATOMS = 1_000
MOST_OPERATIONS = 192
MOST_LETTERS = 60  # of a name
MOST_SHELLS = 30
MOST_TERMS = 100
MOST_OBSERVABLES = 100
MOST_RIVALS = 50

KINDS = (*CRYSTALS, "custom", "graph")


def _choice(words: Iterable[str]) -> str:
    *others, last = (f'"{word}"' for word in words)
    return f"{', '.join(others)} or {last}"


Word = BeforeValidator(as_word)
Number = Annotated[float, Field(allow_inf_nan=False)]
SideLength = Annotated[int, Field(ge=1)]
BoundaryCondition = Literal["periodic", "open"]
Arithmetic = Annotated[str, BeforeValidator(as_arithmetic)]
Colour = str | list[Number]
Operator = str | list[list[Number | str]]
Edges = Annotated[
    list[Annotated[list[int], Field(min_length=2, max_length=2)]], Field(min_length=1)
]
Steps = Annotated[int, Field(ge=-MOST_SITES, le=MOST_SITES)]
CellEdges = list[SideLength] | list[list[Steps]]
Distance = Annotated[Number, Field(ge=-MOST_SITES, le=MOST_SITES)]
Positions = list[Annotated[list[Number | str], BeforeValidator(as_list)]]
LevelCount = Annotated[int, Field(ge=2, le=MOST_LEVELS)]
_LEVELS = Field(description=f"a whole number from 2 to {MOST_LEVELS}")
Levels = Annotated[LevelCount | None, _LEVELS]
LevelsOfSites = Annotated[LevelCount | list[LevelCount] | dict[str, LevelCount] | None, _LEVELS]
Length = Annotated[float, Field(ge=0.5, le=(MOST_LEVELS - 1) / 2, multiple_of=0.5)]
_SPIN = Field(description=f"0.5, 1, 1.5 and so on, up to {(MOST_LEVELS - 1) / 2}")
Spin = Annotated[Length | None, BeforeValidator(as_spin), _SPIN]
Spins = Annotated[Length | list[Length] | dict[str, Length] | None, BeforeValidator(as_spin), _SPIN]
Tensor = str | list[str] | list[list[str]]
Entries = BeforeValidator(as_entries)
Vector = Annotated[Annotated[list[str], Field(min_length=3, max_length=3)] | None, Entries]
Name = Annotated[
    str, Field(min_length=1, max_length=MOST_LETTERS, pattern=r"^[^\p{C}\p{Zl}\p{Zp}]+$")
]
Blocks = Annotated[
    Annotated[int, Field(ge=1)] | list[list[Steps | list[Steps]]] | None,
    BeforeValidator(plain),
    Field(
        description="the sites in a block, such as 4; or the blocks, each a list of site numbers "
        "or coordinates, such as [[[0, 0], [1, 0]]]"
    ),
]
KeptStates = Annotated[
    int | None, Field(ge=1, le=MOST_KEPT, description=f"a whole number from 1 to {MOST_KEPT}")
]
_OPERATOR = 'an operator such as "n" or "Z[i] * Z[j]", or a matrix'
_EDGES = "pairs of site numbers, such as [[0, 1], [1, 2]]"


class TomlTable(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    @field_validator("*", mode="before")
    @classmethod
    def _from_python(cls, value: Any) -> Any:
        return plain(value)


class TermTable(TomlTable):
    """One term of the Hamiltonian: a coefficient, an operator or a coupling, and where it acts."""

    name: str | None = Field(None, min_length=1, max_length=60, description="a short text")
    """The term's label in the results. By default "term 1", "term 2" and so on."""
    coefficient: Arithmetic = Field(
        "1", description='arithmetic in the parameters, such as "-J / 2"'
    )
    """The real factor of the operator. Each name in it is a parameter, except for the pair's
    distance `d` under `within`."""
    operator: Operator | None = Field(None, description=_OPERATOR)
    """What acts on one site or on two. In a two-site operator each name has its site, `[i]` or
    `[j]`, and a closing `+ h.c.` adds the conjugate of all before it."""
    exchange: Annotated[Tensor | None, Entries] = Field(
        None,
        description='one entry, three for the diagonal, or three rows, such as ["J", "J", "Jz"]',
    )
    r"""In place of `operator`: the matrix $J$ of $S_i \cdot J S_j$. Each bond counts once, and a
    positive $J$ is antiferromagnetic."""
    dm: Vector = Field(None, description='three entries, such as [0, 0, "D"]')
    r"""The Dzyaloshinskii-Moriya vector $D$ of $D \cdot (S_i \times S_j)$, alone or beside
    `exchange`."""
    field: Vector = Field(None, description='three entries, such as [0, 0, "B"]')
    r"""In place of `operator`: the magnetic field $B$ of $-\mu_B B \cdot g S$. It is in tesla if
    the model has an `energy_unit`."""
    bond: Annotated[list[Steps | list[Steps]], Field(min_length=2)] | None = Field(
        None, description="[from site, to site, [cells on]], such as [0, 1, [0, 0, 0]]"
    )
    """The term acts on this bond and on all its images under the crystal's symmetry, turned as the
    bond is. `wgsflow bonds` lists one bond of each class."""
    site: int | None = Field(None, description="a site of the unit cell, such as 0")
    """The term acts on this site and on all its images under the crystal's symmetry, turned as the
    site is."""
    on: Annotated[list[int], BeforeValidator(as_list), Field(min_length=1)] | None = Field(
        None, description="sites of the unit cell, such as [0, 2]"
    )
    """A one-site term acts only on these sites of the unit cell. By default it acts on all."""
    neighbours: Annotated[
        Literal["nearest", "next_nearest"] | Annotated[int, Field(ge=1, le=MOST_SHELLS)] | None,
        Word,
    ] = Field(None, description=f'"nearest", "next_nearest", or a shell from 1 to {MOST_SHELLS}')
    """A two-site term acts on this shell of equally distant pairs. If no key says where it acts,
    that is the nearest shell."""
    within: Annotated[
        Annotated[Number, Field(gt=0)] | Literal["infinite"] | None, BeforeValidator(as_range)
    ] = Field(None, description='a distance above 0, such as 4, or "infinite"')
    """The term acts on every pair up to this distance. "infinite" takes the whole lattice sum."""
    dipolar: bool | None = Field(None, description="true")
    """In place of `operator`: the dipolar interaction of the magnetic moments, summed over the
    whole lattice."""
    offset: Annotated[list[Steps | Distance | str], BeforeValidator(as_list)] | None = Field(
        None, description="steps along each axis, such as [1, 0]"
    )
    """The term acts from every site i to the site j that lies this far from it."""
    bonds: Annotated[list[list[Steps | list[Steps]]], Field(min_length=1)] | None = Field(
        None, description="[from site, to site, [cells on]] for each, such as [[0, 1, [-1, 0]]]"
    )
    """The term acts on exactly these bonds of each unit cell. No symmetry adds others."""
    edges: Edges | None = Field(None, description=_EDGES)
    """The term acts on these pairs of sites of a finite lattice."""
    weights: Annotated[str | list[Number | str] | None, BeforeValidator(as_weights)] = Field(
        None, description='one number for each site or bond, or arithmetic such as "r**2"'
    )
    """A factor for each site or pair, which may be complex. Arithmetic may use the position `x`,
    `y`, `z`, the distance `r` from the centre, the pair's `d`, `dx`, `dy`, `dz`, the site numbers
    `i`, `j`, and `random`. By default 1."""
    seed: int | None = Field(None, ge=0, description="a whole number, 0 or more")
    """The seed of `random` in the weights. By default the term's number."""


class PartTable(TomlTable):
    """One part of a composite site, such as a cavity or the atom in it."""

    levels: Levels = None
    """The part is a boson, with the occupations 0 to `levels - 1`."""
    spin: Spin = None
    """The part is a spin of this length."""


class ModelTable(TomlTable):
    """What each site holds, and the Hamiltonian."""

    name: Annotated[str, Word] = Field(description=_choice(MODELS))
    """A built-in Hamiltonian, or "custom" for one that has only your own `terms`."""
    levels: LevelsOfSites = None
    """Each site holds bosons, with the occupations 0 to `levels - 1`; 2 gives hard-core bosons.
    "bose_hubbard" has 5 by default. Sites may differ, as for `spin`."""
    spin: Spins = None
    """Each site holds a spin of this length. "spin_xxz" has 1 by default. If sites differ, write a
    list for the sites of the cell or of a finite lattice, or a table by species."""
    energy_unit: Annotated[Literal["meV", "K"] | None, BeforeValidator(as_energy_unit)] = Field(
        None, description='"meV" or "K"'
    )
    """The unit of all energies. With one, fields are in tesla and lengths in ångström."""
    g: Annotated[Tensor | dict[str, Tensor] | None, Entries] = Field(
        None, description="one number, three, or three rows; or a table of those by species"
    )
    """The g-tensor, which gives the magnetic moment $g S$. By default it is 2 with an
    `energy_unit`, and 1 without."""
    parts: dict[str, PartTable] | None = Field(
        None, min_length=1, description="a table such as { a = { levels = 4 }, s = { spin = 0.5 } }"
    )
    """Each site is the product of these named parts, whose operators are then written as `a.bdag`
    or `s.Sz`."""
    most_quanta: int | None = Field(None, ge=1, description="a whole number, 1 or more")
    """A cap on the number of bosons in all of a site's `parts` together."""
    bosons: bool | None = Field(None, description="true or false")
    """Whether `levels` count bosons, and so have a density and superfluid order. By default they do
    if an operator uses `b`, `bdag` or `n`."""
    operators: dict[str, Operator] | None = Field(
        None, description="a table that gives names to operators or matrices"
    )
    """Your own names for operators, to use in terms and observables."""
    terms: list[TermTable] | None = Field(
        None,
        max_length=MOST_TERMS,
        description=f"up to {MOST_TERMS} tables, each under [[model.terms]]",
    )
    """Your own terms. Under a built-in `name`, they are added to that model's."""

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in MODELS:
            raise ValueError
        return name


class LatticeTable(TomlTable):
    """Where the sites are."""

    kind: Annotated[str, Word] = Field(description=_choice(KINDS))
    """A built-in lattice, whose nearest neighbours are 1 apart; "custom" for your own crystal; or
    "graph" for sites that only `edges` join."""
    size: Annotated[
        list[SideLength | Literal["infinite"]] | Literal["infinite"] | None,
        BeforeValidator(as_sides),
    ] = Field(None, description='one length for each axis, such as 16 or [4, 4], or "infinite"')
    """The unit cells along each axis. "infinite" is the thermodynamic limit, for all axes or for
    some. A graph needs it only if a site has no edge."""
    boundary: Annotated[BoundaryCondition | list[BoundaryCondition], BeforeValidator(as_words)] = (
        Field("periodic", description='"periodic" or "open", or a list with one for each axis')
    )
    """Whether a finite axis closes into a ring."""
    edges: Edges | None = Field(None, description=_EDGES)
    """The bonds of a graph. Its sites are numbered from 0."""
    vectors: Positions | None = Field(
        None,
        min_length=1,
        max_length=3,
        description="one to three edges, such as [[1, 1], [1, -1]]",
    )
    """The edges of a custom crystal's unit cell, in Cartesian components."""
    sites: Positions | None = Field(
        None,
        min_length=1,
        max_length=MOST_ATOMS,
        description=f"up to {MOST_CELL_SITES} Cartesian positions, such as [[0, 0], [1, 0]]",
    )
    """The sites in a custom crystal's unit cell. By default it has one."""
    fractions: Positions | None = Field(
        None,
        min_length=1,
        max_length=MOST_ATOMS,
        description='positions in fractions of the vectors, such as [["1/3", "2/3", 0]]',
    )
    """In place of `sites`: the atoms in the unit cell. A `space_group` adds their images."""
    species: Annotated[list[Name], BeforeValidator(as_list)] | None = Field(
        None, description='a name for each position, such as ["Fe", "I"]'
    )
    """What atom stands at each position. Atoms of different species are never equivalent."""
    magnetic: Annotated[list[Name], BeforeValidator(as_list), Field(min_length=1)] | None = Field(
        None, description='the species that have spins, such as ["Fe"]'
    )
    """The species that are the model's sites; from a CIF also a label, such as "Fe1". The other
    atoms only lower the symmetry."""
    space_group: int | str | Annotated[list[str], Field(max_length=MOST_OPERATIONS)] | None = Field(
        None, description='a number, a name such as "P -3 m 1", or a list of operations'
    )
    """The symmetry that makes all atoms from those in `fractions`. A group with two origins needs
    one, as in "F d -3 m:2"."""
    cif: Annotated[str | None, BeforeValidator(as_path)] = Field(None, description="a file's path")
    """A crystal file to take a custom crystal from, relative to the scan file. The store keeps the
    crystal, and needs the file no more."""
    cif_block: str | None = Field(None, description="the name of one of the file's blocks")
    """Which structure to take, if the crystal file has several."""
    idealise: bool | None = Field(None, description="true or false")
    """By default, positions that are nearly symmetric are moved to where they are exactly so.
    `false` keeps them as written."""
    name: Name | None = Field(None, description=f"up to {MOST_LETTERS} characters on one line")
    """The title of the pictures. From a CIF, it is by default the chemical formula."""

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError
        return kind


class ObservableTable(TomlTable):
    """A variable of your own, measured at every point. A bare operator may stand for the table."""

    operator: Operator | None = Field(None, description=_OPERATOR)
    """Measure the site mean of this Hermitian operator; of a two-site one, at each offset."""
    structure_factor: Operator | list[str] | None = Field(
        None, description='a one-site operator such as "Z", or several to sum over'
    )
    r"""Measure $\frac1N \sum_{ab} e^{i q \cdot (r_a - r_b)} \langle O_a^\dagger O_b \rangle$ for
    this operator $O$."""
    entropy: list[int] | list[list[int]] | None = Field(
        None, description="sites by number or by coordinates, such as [0, 1]"
    )
    """Measure the entanglement entropy of these sites, with the natural logarithm."""
    q: Annotated[list[Arithmetic], BeforeValidator(as_list)] | None = Field(
        None, description='a wave vector such as ["pi", "pi"]'
    )
    """The structure factor's wave vector, in Cartesian components."""
    connected: bool | None = Field(None, description="true or false")
    """Subtract the value that two sites would have if they were independent. By default nothing is
    subtracted."""
    per_site: bool | None = Field(None, description="true or false")
    """Divide the structure factor by $N$ again, which gives the squared order parameter of a large
    lattice. An infinite lattice needs this or `connected`."""

    @model_validator(mode="before")
    @classmethod
    def _bare_operator(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"operator": value}


_CELL = (
    '"uniform", "sublattice", "full", sides such as [2, 2], '
    "or edges in whole unit cells such as [[2, 1], [-1, 2]]"
)
_SUPERPOSITIONS = f"a whole number from 1 to {MOST_SUPERPOSITIONS}"
_PHASES = '"symmetry", "distance" or "pair"'
_CUTOFF = "a whole number of lattice steps, 1 or more"


class RivalTable(TomlTable):
    """An ansatz that competes with the scan's own. It differs from that in the keys that it
    names."""

    superpositions: int | None = Field(
        None, ge=1, le=MOST_SUPERPOSITIONS, description=_SUPERPOSITIONS
    )
    """As `ansatz.superpositions`, for this rival."""
    cell: Annotated[
        Literal["uniform", "sublattice", "full"] | CellEdges | None,
        BeforeValidator(as_sides),
    ] = Field(None, description=_CELL)
    """As `ansatz.cell`, for this rival."""
    phases: Annotated[Literal["symmetry", "distance", "pair"] | None, Word] = Field(
        None, description=_PHASES
    )
    """As `ansatz.phases`, for this rival."""
    cutoff: int | None = Field(None, ge=1, description=_CUTOFF)
    """As `ansatz.cutoff`, for this rival."""
    block: Blocks = None
    """As `ansatz.block`, for this rival."""
    kept: KeptStates = None
    """As `ansatz.kept`, for this rival."""
    spiral: bool | None = Field(None, description="true or false")
    """As `ansatz.spiral`, for this rival."""


class AnsatzTable(TomlTable):
    """The family of trial states: product states, with each pair of sites entangled by phase
    factors."""

    superpositions: int = Field(1, ge=1, le=MOST_SUPERPOSITIONS, description=_SUPERPOSITIONS)
    """The number $m$ of product states that are superposed. More than one needs a finite
    lattice."""
    cell: Annotated[
        Literal["auto", "uniform", "sublattice", "full"] | CellEdges,
        BeforeValidator(as_sides),
    ] = Field("auto", description=f'"auto", {_CELL}')
    """The pattern in which the sites' states repeat. "auto" finds it at each point, and "full"
    gives each site of a finite lattice its own state."""
    phases: Annotated[Literal["symmetry", "distance", "pair"], Word] = Field(
        "symmetry", description=_PHASES
    )
    """Which pairs share their phase factors: those that a symmetry relates, those equally many
    steps apart, or none."""
    cutoff: int | None = Field(None, ge=1, description=_CUTOFF)
    """Pairs that are more steps apart than this have no phase factors. For single sites it is by
    default 2 on an infinite lattice, and unlimited on a finite one."""
    block: Blocks = None
    """Treat each block of sites as one site of the ansatz, so that all inside it is exact. By
    default there are no blocks."""
    kept: KeptStates = None
    """How many states of a block or a site are entangled with the others; 1 is cluster mean field.
    By default all, up to 16; of a single site with more levels than that, 6. Where sites differ,
    as many as the largest has."""
    spiral: bool | Literal["auto"] | None = Field(None, description='true, false or "auto"')
    """Whether the state turns from site to site about a conserved charge, with any pitch. The
    default is "auto", which tries spirals as rivals if `cell` is "auto" too."""
    rivals: list[RivalTable] | None = Field(
        None,
        max_length=MOST_RIVALS,
        description=f"a list of up to {MOST_RIVALS} tables, such as [{{ cell = [3, 3] }}]",
    )
    """Further trial states that compete with these. Each point shows the lowest."""


class SearchTable(TomlTable):
    """How the lowest state is sought, and what else a run does."""

    seed: int = Field(0, ge=0, description="a whole number, 0 or more")
    """The seed of the random starts. With one worker, the same seed gives the same result."""
    effort: Annotated[Literal["quick", "normal", "thorough"], Word] = Field(
        "normal", description='"quick", "normal" or "thorough"'
    )
    """More effort takes more starts and tighter tolerances."""
    refine: int | None = Field(
        None, ge=0, le=MOST_POINTS, description=f"a whole number of points from 0 to {MOST_POINTS}"
    )
    """The most points to insert between those of the grid, first at the boundaries. By default a
    fifth of the grid, and at most 50."""
    start: Annotated[Literal["mean_field", "random"], Word] = Field(
        "mean_field", description='"mean_field" or "random"'
    )
    """What a search begins with: mean field's states, or uniform noise as in the paper."""
    exact: bool | None = Field(None, description="true or false")
    """`true` adds the exact ground-state energy, which only a small lattice allows."""
    sharpen: bool | None = Field(None, description="true or false")
    """`true` finds each boundary again with larger and larger blocks, and extrapolates."""


class PhasesTable(TomlTable):
    """Your own names, colours and order parameters for the phases."""

    rename: Annotated[dict[str, str], BeforeValidator(as_names)] = Field(
        {}, description='a table of old and new names, such as { "Mott n = 1" = "MI" }'
    )
    """For a name as `wgsflow status` prints it, the plain text that all results and pictures show
    instead."""
    colours: Annotated[dict[str, Colour], BeforeValidator(as_names)] = Field(
        {}, description='a table of names and colours, such as { superfluid = "#4477aa" }'
    )
    """For an old or a new name, any colour of matplotlib's. The other phases get colours unlike
    these."""
    order: Annotated[list[str], BeforeValidator(as_list)] = Field(
        [], description='names from the table [observables], such as ["m_E"]'
    )
    """Order parameters of your own, each a single number. Where one of them vanishes, there is a
    boundary too."""


class Range(TomlTable):
    """An axis with both its ends. Its arithmetic is decimal, so that typed values match."""

    start: Number = Field(description="a finite number")
    """The first value."""
    stop: Number = Field(description="a finite number")
    """The last value. With `step`, the axis ends before it if the steps miss it."""
    num: int | None = Field(
        None, ge=1, le=MOST_POINTS, description=f"a whole number from 1 to {MOST_POINTS}"
    )
    """The number of values. Give this or `step`."""
    step: Number | None = Field(None, description="a finite number")
    """The distance between two values."""
    spacing: Annotated[Literal["linear", "log"], Word] = Field(
        "linear", description='"linear" or "log"'
    )
    """With "log" the values have equal ratios. That takes `num`, and ends of one sign."""

    @model_validator(mode="after")
    def _has_a_logarithm(self) -> Self:
        if self.spacing == "linear":
            return self
        if self.step is not None or self.num is None:
            raise ValueError('spacing = "log" has no fixed step; give num, the number of points')
        if self.start == 0 or self.stop == 0:
            raise ValueError(
                'spacing = "log" cannot reach 0; take a small number, or write a list such as '
                "[0, 0.01, 0.1, 1]"
            )
        if (self.start < 0) != (self.stop < 0):
            raise ValueError(
                'spacing = "log" cannot cross 0; give start and stop one sign, or write a list'
            )
        return self

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if (self.num is None) == (self.step is None):
            raise ValueError("give exactly one of num and step")
        if self.step == 0:
            raise ValueError("the step is 0; give the distance between two points")
        if self.step and abs(self.stop - self.start) / abs(self.step) > MOST_POINTS:
            raise ValueError(f"this step gives more than {MOST_POINTS} points; take a larger one")
        if self.step and self.step < 0 and self.stop > self.start:
            raise ValueError("the step is negative but stop is above start; drop the minus sign")
        if self.num == 1 and self.start != self.stop:
            raise ValueError("one point cannot hold both ends; raise num, or write a plain number")
        return self

    def __len__(self) -> int:
        if self.num is not None:
            return self.num
        start, stop, step = (Decimal(repr(each)) for each in (self.start, self.stop, self.step))
        return math.floor(abs((stop - start) / step) + Decimal("1e-9")) + 1

    def values(self) -> list[float]:
        start, stop = Decimal(repr(self.start)), Decimal(repr(self.stop))
        if self.num is not None:
            gaps = max(self.num - 1, 1)
            if self.spacing == "log":
                # The product's round-off stays far below a float's, so whole decades are exact.
                with localcontext(prec=40):
                    ratio = (stop / start) ** (Decimal(1) / gaps)
                    return [float(start * ratio**k) for k in range(self.num)]
            return [float(start + (stop - start) * k / gaps) for k in range(self.num)]
        step = Decimal(repr(self.step)).copy_sign(stop - start)
        return [float(start + step * k) for k in range(len(self))]


class ScanFile(TomlTable):
    """A scan file needs a model, a lattice and parameters. The rest is optional."""

    model: ModelTable = Field(description='a table with a name, such as name = "xy"')
    """What each site holds, and the Hamiltonian."""
    lattice: LatticeTable = Field(description="a table with kind and size")
    """Where the sites are."""
    parameters: dict[str, Any] = Field(description="a table with the model's parameters")
    """For each parameter: a number, which fixes it; a list or a range, which makes it an axis; or
    arithmetic in the others, such as "sqrt(1 - B**2)", which ties it to them."""
    ansatz: AnsatzTable = Field(AnsatzTable(), description="a table")
    """The family of trial states."""
    search: SearchTable = Field(SearchTable(), description="a table")
    """How the lowest state is sought."""
    observables: dict[str, ObservableTable] | None = Field(
        None,
        max_length=MOST_OBSERVABLES,
        description=f'a table of up to {MOST_OBSERVABLES} entries such as zz = "Z[i] * Z[j]"',
    )
    """Variables of your own, by name."""
    phases: PhasesTable = Field(PhasesTable(), description="a table with rename, colours or order")
    """Your own names and colours for the phases."""

    @field_validator("phases", mode="before")
    @classmethod
    def _not_the_ansatz_key(cls, phases: Any) -> Any:
        if as_word(phases) in ("symmetry", "distance", "pair"):
            raise ValueError("this key belongs in the table [ansatz]")
        return phases

    @field_validator("parameters")
    @classmethod
    def _spelled_out(cls, parameters: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        model = info.data.get("model")
        anisotropy = model and model.name.endswith("xxz") and not model.terms

        def latin(text: str) -> str:
            """The anisotropy is as often written with a capital."""
            return re.sub(r"\bDelta\b", "delta", in_latin(text)) if anisotropy else in_latin(text)

        spelled = {
            latin(name): latin(value) if isinstance(value, str) else plain(value)
            for name, value in parameters.items()
        }
        if len(spelled) < len(parameters):
            raise ValueError("a parameter is given in both Greek and Latin letters; keep one")
        return spelled
