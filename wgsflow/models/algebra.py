"""Operators as users write them: "n * (n - 1)", "bdag[i] * b[j] + h.c.", or a matrix."""

import ast
import functools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from wgsflow.errors import InputError
from wgsflow.models import expression
from wgsflow.models.operators import SiteOperators, SparseOperator
from wgsflow.models.stevens import stevens_operator
from wgsflow.support.arrays import Complexes
from wgsflow.support.words import suggestion

_CONJUGATE = re.compile(r"\+\s*h\.\s*c\.?\s*$", re.IGNORECASE)
_HIGHEST_POWER = 32
_LARGEST_ENTRY = 1e100
_MOST_ENTRIES = 20_000_000


def operator_from(given: Any, named: SiteOperators, factor: complex = 1) -> SparseOperator:
    """Of one site or of two, where site i is the more significant digit.

    `factor` multiplies what comes before any "+ h.c.".
    """
    return named.capped(_uncapped(given, named, factor))


def with_operator(named: SiteOperators, name: str, given: Any) -> SiteOperators:
    return SiteOperators({**named.uncapped, name: _uncapped(given, named, 1)}, named.inside)


def _uncapped(given: Any, named: SiteOperators, factor: complex) -> Any:
    with np.errstate(all="ignore"):
        if isinstance(given, str):
            matrix = _parsed(given, named.uncapped, factor)
        elif sparse.issparse(given):
            matrix = named.lifted(factor * given)
        else:
            matrix = named.lifted(factor * _matrix(given, len(named["I"])))
    if not (np.abs(matrix.data) < _LARGEST_ENTRY).all():
        raise InputError("the operator has entries that are not finite; change them")
    return matrix


class _Dotted(ast.NodeTransformer):
    """A part's operator, such as a.bdag, is one name."""

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return (
            ast.Name(f"{node.value.id}.{node.attr}") if isinstance(node.value, ast.Name) else node
        )


def _matrix(rows: Any, n: int) -> Complexes:
    def entry(value: Any) -> complex:
        if isinstance(value, str):
            value = re.sub(r"i$", "j", value.replace(" ", ""))
        return complex(value)

    try:
        matrix = np.array([[entry(value) for value in row] for row in rows], complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            'a matrix is a list of equally long rows of numbers, such as [[0, "-1j"], ["1j", 0]]'
        ) from None
    if matrix.shape not in ((n, n), (n * n, n * n)):
        raise InputError(
            f"the matrix has the shape {matrix.shape}; with {n} levels, write {n} rows of {n} "
            f"for one site, or {n * n} rows of {n * n} for two"
        )
    return matrix


def _product(left: SparseOperator, right: SparseOperator) -> SparseOperator:
    size = left.shape[0]
    if min(size**2, left.nnz * right.nnz / size) > _MOST_ENTRIES:
        raise InputError("the operator has too many entries; take fewer levels or lower powers")
    return left @ right


def _parsed(text: str, named: Mapping[str, Any], factor: complex) -> Any:
    """A sparse matrix, from sparse ones."""
    body, conjugates = _CONJUGATE.subn("", text)
    if re.search(r"\bh\.\s*c\b", body, re.IGNORECASE):
        raise InputError(f'{text!r}: "+ h.c." must come last, outside all brackets')
    advice = InputError(
        f"{text!r} is not an operator; join names and numbers with + - * / **, as in "
        '"n * (n - 1) / 2" for one site, or "X[i] * X[j]" and "bdag[i] * b[j] + h.c." for two'
    )
    tree, n = _Dotted().visit(expression.parse(body, advice)), named["I"].shape[0]
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    if sites := {
        node.slice.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Name)
    } - {"i", "j"}:
        raise InputError(
            f"{text!r} names a site {min(sites)}; a term acts on two sites at most, which are i "
            "and j"
        )
    tensors = {name: stevens_operator(name, named) for name in names - named.keys()}
    named = {**named, **{name: each for name, each in tensors.items() if each is not None}}
    two_sites = "j" in names or any(named[name].shape[0] > n for name in names & named.keys())
    one = sparse.eye_array(n * n if two_sites else n, dtype=complex, format="csr")

    def look_up(name: str, site: str | None) -> Any:
        if name not in named:
            of_parts = [key for key in named if key.endswith(f".{name}")]
            hint = f"write {' or '.join(of_parts)}" if of_parts else suggestion(name, named)
            raise InputError(f"{name} is no operator here (parameters go in a coefficient); {hint}")
        if named[name].shape == one.shape and (site is None or not two_sites):
            return named[name]
        if site is None or named[name].shape[0] > n:
            raise advice
        return sparse.kron(*(named[name], named["I"])[:: 1 if site == "i" else -1], format="csr")

    def matrix(node: ast.expr) -> Any:
        """A number is that multiple of the identity."""
        match node:
            case ast.Name(id=name) if name != "pi":
                return look_up(name, None)
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Name(id="i" | "j" as site)):
                return look_up(name, site)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return matrix(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(op=ast.Add() | ast.Sub() as sign, left=left, right=right):
                return matrix(left) + matrix(right) * (-1 if isinstance(sign, ast.Sub) else 1)
            case ast.BinOp(op=ast.Mult() | ast.MatMult(), left=left, right=right):
                return _product(matrix(left), matrix(right))
            case ast.BinOp(op=ast.Div(), left=left, right=right):
                return matrix(left) * np.divide(1, number(right))
            case ast.BinOp(op=ast.Pow(), left=left, right=ast.Constant(value=int() as power)) if (
                power <= _HIGHEST_POWER
            ):
                return functools.reduce(_product, [matrix(left)] * power, one)
        return number(node) * one

    def number(node: ast.expr) -> Any:
        try:
            return expression.evaluate(ast.unparse(node), {}, real=False)
        except InputError:
            raise advice from None

    result = factor * matrix(tree)
    return result + result.conj().T if conjugates else result
