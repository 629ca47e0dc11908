"""Terms that a prediction leaves out, and the new labels that are often given in their place."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from inla_lite.errors import InputError, listing
from inla_lite.mappers.nodes import LevelMapper
from inla_lite.model.measurements import UnitColumns
from inla_lite.model.predictor import Predictor
from inla_lite.model.terms import factors_of
from inla_lite.posterior.protocol import Posterior

_MANY_PLACES = 20


def excluded_names(posterior: Posterior, exclude: Any) -> frozenset[str]:
    """A term goes by its name in the fit's tables, or as the formula spells it, which covers submodels' copies."""
    given = [exclude] if isinstance(exclude, str) else exclude
    if not (isinstance(given, Collection) and all(isinstance(name, str) for name in given)):
        raise InputError(f"exclude takes a list of the names of terms, such as ['iid'], not {exclude!r}.")
    if len(given) and any(part.posterior.checks for part in posterior.parts):
        raise InputError(
            "An econometric model predicts its trend, with the spillovers of all its terms, and so takes no exclude. "
            "Set a covariate to zero in the table instead."
        )
    names, spelt, copies = list[str](), dict[str, str](), list[tuple[str, str]]()
    for predictor in (problem.predictor for problem in posterior.problems):
        wanted = [name for name, own in predictor.wordings.items() if predictor.focus in (None, name, own.main)]
        for own in map(predictor.on, wanted):
            vocabulary = own.vocabulary()
            derived = own.wording.covariates.derived
            written = {x.names: x.instrument.columns for x in derived if isinstance(x, UnitColumns)}
            calls = {
                f"{call.effect}({','.join(written.get(call.columns, call.columns))})": call.name
                for call in own.wording.calls
            }
            names += [*calls.values(), *vocabulary.scalars, *vocabulary.fixed_terms]
            spelt |= {_plain(call): name.removeprefix(vocabulary.prefix) for call, name in calls.items()}
            copies += [(name.removeprefix(vocabulary.prefix), name) for name in calls.values()]
    names += [short for short, _ in copies]
    spelt |= {_plain(name): name for name in names}
    if unknown := [name for name in given if _plain(name) not in spelt]:
        known = listing(dict.fromkeys(names), most=40)
        raise InputError(f"There is no term {listing(unknown)} to exclude. The terms are {known}.")
    found = {name if name in names else spelt[_plain(name)] for name in given}
    return frozenset(found | {name for short, name in copies if short in found})


def _plain(name: str) -> str:
    return name.replace(" ", "").replace("`", "")


def shared_label_warnings(predictor: Predictor, read: Collection[str], table: pd.DataFrame) -> list[str]:
    """Of the effects that are ``read``, where one new label stands at many places on a map."""
    planes = [[term.columns[at] for at in term.plane] for term in predictor.terms] + [list(predictor.covariates.plane)]
    plane, found = next((own for own in planes if len(own) == 2 and {*own} <= {*table.columns}), None), []
    for term in (term for term in predictor.terms if term.name in read and not term.plane and plane):
        for mapper, (column, *_) in (own for own in factors_of(term.component.mapper, term.columns) if own[1]):
            if not (isinstance(mapper, LevelMapper) and column in table):
                continue
            new = table.loc[mapper.nodes.get_indexer(table[column]) < 0, list(dict.fromkeys([column, *(plane or ())]))]
            counts = new.drop_duplicates()[column].value_counts()
            if len(counts) and counts.iloc[0] >= _MANY_PLACES:
                found.append(
                    f"Effect {term.name!r}: the new label {listing(counts.index[:1].tolist())} stands at "
                    f"{counts.iloc[0]:,} places, so they all share one draw of the effect. It does not average out, "
                    "which widens the interval of a mean or a total, and changes joint statements. Unless they are one "
                    f"group, leave the effect out with exclude=[{term.name!r}], or give each place a label of its own."
                )
    return found
