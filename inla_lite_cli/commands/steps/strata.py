"""``--strata``: from the populations of strata to expected counts."""

import pandas as pd

import inla_lite as il
from inla_lite import InputError
from inla_lite.model.standardisation import EXPECTED
from inla_lite_cli.commands.steps.formula import Formula
from inla_lite_cli.commands.steps.script import Script, call
from inla_lite_cli.reading.settings import Notes, Role, shown


def strata_roles(stated: list[str], formula: Formula, exposure: object) -> dict[str, Role]:
    if stated and not (isinstance(exposure, str) and formula.response_columns == [formula.quantity]):
        raise InputError(
            "--strata needs a column of counts on the formula's left side, and the column of each stratum's population "
            "as --exposure."
        )
    return dict.fromkeys(stated, "label")


def standardised(
    data: pd.DataFrame,
    formula: Formula,
    population: str,
    strata: list[str],
    script: Script,
    notes: Notes,
) -> pd.DataFrame:
    """A row for all those that are alike but for their strata, under the number of the first in the file."""
    summed = {formula.quantity, population, *strata} - {*formula.predictors}
    kept = [name for name in data if name not in summed]
    if not kept:
        raise InputError("--strata adds up the rows of each region. Add a term such as bym2(district) to the formula.")
    found = il.expected_counts(data, formula.quantity, population, by=kept, strata=strata)
    firsts = data.index.to_series().groupby([data[name] for name in kept], observed=True).first()
    found = found.set_axis(pd.Index(firsts.to_numpy(), name=data.index.name))
    arguments = "data", repr(formula.quantity), repr(population)
    script.add(f"data = {call('il.expected_counts', *arguments, by=kept, strata=strata)}")
    notes.assumed.append(
        f"The {len(data):,} {data.index.name}s are added up to {len(found):,}, one for each {shown(kept, 8)}. The "
        f"exposure is the count to expect if each stratum of {shown(strata, 8)} had its rate in all the data, so the "
        "map shows relative risks (--strata)."
    )
    if (is_empty := found[EXPECTED] == 0).any():
        notes.assumed.append(f"{is_empty.sum():,} of those have nobody at risk, and are left out.")
        script.add(f"data = data[data[{EXPECTED!r}] > 0]")
    return found[~is_empty]
