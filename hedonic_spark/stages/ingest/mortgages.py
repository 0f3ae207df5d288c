"""HMDA files as inputs: a unit for each loan file, and one for the lenders' names."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from hedonic_spark.readers.expressions import Expr, column, concat, fingerprint, literal
from hedonic_spark.readers.hmda.lenders import LENDERS, lender_names
from hedonic_spark.readers.hmda.loans import LOANS
from hedonic_spark.readers.row import Row
from hedonic_spark.stages.ingest import editions
from hedonic_spark.stages.ingest.checking import Checking
from hedonic_spark.stages.ingest.inputs import Finder, Input
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.role import Role
from hedonic_spark.stages.ingest.rows import Rows, among_repeats, with_columns, with_copy
from hedonic_spark.study.schema import Study


def _rules_with_content(row: Row) -> dict[str, Expr]:
    loan = LOANS.rules(row)
    return {**loan, "content": fingerprint(*loan.values())}


def _with_ids(loading: Loading, loans: Rows) -> Rows:
    """Add `mortgage_id`: a hash of the row's values, its file, and a count among identical rows."""
    content, copy = (column(name).cast("string") for name in ("content", "copy"))
    counted = partial(with_copy, keys=["content"], order=["line"])
    loans = among_repeats(loans, [["content"]], counted, {"copy": literal(1)}, loading.context.keep)
    return with_columns(loans, {"mortgage_id": concat(column("source").right(10), ":", content, ":", copy)})


def _loan_inputs(study: Study, find: Finder) -> list[Input]:
    if study.mortgages is None:
        return []
    inputs = []
    for file, rivals in editions.rivals_among(find(study.mortgages.path, "mortgages.path")).items():
        newer = [editions.age(rival) > editions.age(file) for rival in rivals]
        inputs.append(
            Input("mortgages", file.name, file.name, {LOANS.key: (file,), editions.RIVALS: rivals}, newer)
        )
    return inputs


def _check_loans(checking: Checking, inputs: Sequence[Input]) -> None:
    checking.read(LOANS, filter(checking.wants, inputs))


def _load_loans(loading: Loading, inputs: Sequence[Input]) -> None:
    loans = loading.read(replace(LOANS, rules=_rules_with_content), filter(loading.wants, inputs))
    loading.add("mortgages", _with_ids(loading, editions.without_replaced(loading, inputs, loans)))


def _lender_inputs(study: Study, find: Finder) -> list[Input]:
    if study.mortgages is None or study.mortgages.lenders is None:
        return []
    return [Input("lenders", "", "lenders", {LENDERS.key: find(study.mortgages.lenders, LENDERS.key)})]


def _check_lenders(checking: Checking, inputs: Sequence[Input]) -> None:
    checking.read(LENDERS, filter(checking.wants, inputs))


def _load_lenders(loading: Loading, inputs: Sequence[Input]) -> None:
    loading.add("lenders", lender_names(loading.read_small(LENDERS, inputs)).assign(source=inputs[0].id))


MORTGAGES = Role(_loan_inputs, _check_loans, _load_loans)
LENDER_NAMES = Role(_lender_inputs, _check_lenders, _load_lenders)
