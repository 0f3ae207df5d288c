"""The loans behind a market's sales, and the HMDA records among which they hide."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.simulate.economy import dollars_of_year
from hedonic_spark.simulate.lenders import (
    FILERS,
    LEI_YEAR,
    NATIONAL,
    draw_lenders,
    market_shares,
    recorded_lenders,
    with_legal_wording,
)
from hedonic_spark.simulate.market import CASH, REPORTED, UNREPORTED, Market
from hedonic_spark.simulate.owners import FIRM, RACES

ORIGINATED, DENIED, WITHDRAWN, PURCHASED = 1, 3, 4, 6
PURCHASE, IMPROVEMENT, REFINANCE = 1, 2, 3

_CONFORMING_LIMIT = 417_000


@dataclass(frozen=True, slots=True)
class Loans:
    """One region's loans."""

    lenders: pd.DataFrame
    on_deeds: pd.DataFrame
    """A row a sale: `lender` (as recorded), `loan_amount` and `second_loan_amount`."""
    records: pd.DataFrame
    """A row an HMDA record, in file order: `year`, `row` (from 1 in each year), `tract`, `lender` (a row of
    `lenders`), `action`, `purpose`, `lien`, `occupancy`, `loan_amount`, `property_value`, `income`, `race`
    (a position in RACES, or -1), `sex` (HMDA's code) and `sale` (whose first lien it is, or -1)."""


def draw_loans(market: Market) -> Loans:
    """About two records a sale."""
    random, lenders = market.settings.random("loans", market.region), draw_lenders(market.settings)
    shares, count = market_shares(random), len(market.sales)
    financing = market.sales["financing"].to_numpy()
    loans = _applications(random, market, shares)
    # Half of the unreported loans are from lenders too small to file.
    exempt = (financing == UNREPORTED) & (random.random(count) < 0.5)
    loans.loc[exempt, "lender"] = random.integers(FILERS, len(lenders), exempt.sum(), dtype=np.int16)
    room = loans["property_value"] - loans["loan_amount"]
    has_second = (room > 0.15 * loans["property_value"]) & (random.random(count) < 0.08)
    second = (room / 2).round(-2).where(has_second & (financing != CASH))
    recorded = recorded_lenders(random, lenders, np.where(financing == CASH, -1, loans["lender"]))
    on_deeds = pd.DataFrame(
        {
            "lender": with_legal_wording(market.settings.random("wording", market.region), recorded),
            "loan_amount": loans["loan_amount"].where(financing != CASH),
            "second_loan_amount": second,
        }
    )
    reported = loans[financing == REPORTED]
    seconds = reported.assign(loan_amount=second, lien=np.int8(2)).dropna(subset="loan_amount")
    records = pd.concat(
        [reported, seconds, *_other_records(random, loans, reported, shares)], ignore_index=True
    )
    records.loc[len(reported) :, "sale"] = -1
    del loans, reported, room
    _misreport(random, records)
    _recode(records)
    records = records.take(np.argsort(records["year"] + random.random(len(records)) / 2))
    records.index = pd.RangeIndex(len(records))
    records["row"] = records.groupby("year").cumcount().astype(np.int32) + 1
    return Loans(lenders, on_deeds, records)


def _applications(random: np.random.Generator, market: Market, shares: np.ndarray) -> pd.DataFrame:
    """The loan that each buyer took, or would have taken, in exact dollars."""
    sales, count = market.sales, len(market.sales)
    kind, race, female = (market.owners[key].to_numpy()[sales["buyer"]] for key in ("kind", "race", "female"))
    price = sales["paid"].to_numpy()
    # Bunching at usual ratios and at the conforming limit is what makes loans tie.
    ratio = random.choice([0.8, 0.965, 0.95, 0.9, 0.75, np.nan], count, p=(0.38, 0.12, 0.1, 0.1, 0.06, 0.24))
    amount = (price * np.where(np.isnan(ratio), random.uniform(0.4, 0.9, count), ratio)).round(-2)
    just_over = (amount > _CONFORMING_LIMIT) & (amount < 1.12 * _CONFORMING_LIMIT)
    amount[just_over & (random.random(count) < 0.5)] = _CONFORMING_LIMIT
    # A deed is recorded some days after its loan closes, so January's may belong to December.
    closed = sales["date"] - pd.to_timedelta(np.minimum(random.geometric(1 / 6, count) - 1, 30), unit="D")
    income = sales["income"] * dollars_of_year(market.settings, sales["year"].to_numpy())
    codes = {
        "action": ORIGINATED,
        "purpose": PURCHASE,
        "lien": 1,
        "occupancy": np.where(kind == 0, 1, 3),
        "race": np.where(kind == FIRM, -1, race),
        "sex": np.where(kind == FIRM, 4, 1 + female),
    }
    return pd.DataFrame(
        {
            "sale": np.arange(count, dtype=np.int32),
            "year": np.maximum(closed.dt.year, market.settings.years[0]).astype(np.int16),
            "tract": market.houses["tract"].to_numpy()[sales["house"]],
            "lender": random.choice(FILERS, count, p=shares).astype(np.int16),
            "loan_amount": amount,
            "property_value": price,
            "income": income.where(kind != FIRM),
            **{name: np.asarray(code, dtype=np.int8) for name, code in codes.items()},
        }
    )


def _other_records(
    random: np.random.Generator, loans: pd.DataFrame, reported: pd.DataFrame, shares: np.ndarray
) -> list[pd.DataFrame]:
    """Records that no deed should match."""

    def elsewhere(rows: pd.DataFrame, **codes: int) -> pd.DataFrame:
        lender = random.choice(FILERS, len(rows), p=shares).astype(np.int16)
        return rows.assign(lender=lender, **{name: np.int8(code) for name, code in codes.items()})

    def neighbours(share: float, size: float, **codes: int) -> pd.DataFrame:
        rows = elsewhere(loans.sample(frac=share, replace=True, random_state=random), **codes)
        wealth, income = random.lognormal(0, 0.25, (2, len(rows)))
        return rows.assign(
            loan_amount=(rows["loan_amount"] * wealth * size).round(-2),
            property_value=rows["property_value"] * wealth,
            income=rows["income"] * income,
        )

    resold = reported.sample(frac=0.22, random_state=random)
    wholesaler = random.integers(NATIONAL // 3, size=len(resold), dtype=np.int16)
    return [
        resold.assign(action=np.int8(PURCHASED), lender=wholesaler),
        elsewhere(reported.sample(frac=0.08, random_state=random), action=DENIED),
        elsewhere(reported.sample(frac=0.08, random_state=random), action=WITHDRAWN),
        neighbours(0.06, 1),  # homes that the deeds file lacks
        neighbours(0.1, 1, action=DENIED),
        neighbours(0.55, 0.8, purpose=REFINANCE),
        neighbours(0.16, 0.8, purpose=REFINANCE, action=DENIED),
        neighbours(0.05, 0.15, purpose=IMPROVEMENT),
    ]


def _misreport(random: np.random.Generator, records: pd.DataFrame) -> None:
    """Add lenders' slips and applicants' silences, then round as HMDA does."""
    count = len(records)

    def chance(share: float) -> np.ndarray:
        return random.random(count) < share

    tracts = np.unique(records["tract"])
    next_door = np.roll(tracts, 1)[np.searchsorted(tracts, records["tract"])]
    records["tract"] = np.where(chance(0.005), next_door, records["tract"])
    amount = records["loan_amount"] * np.where(chance(0.01), 1.0175, 1)  # with a financed insurance premium
    banded = records["year"] >= LEI_YEAR
    records["loan_amount"] = np.where(banded, _band(amount), _thousands(amount))
    appraisal = records["property_value"] * np.where(chance(0.15), random.uniform(1, 1.05, count), 1)
    records["property_value"] = _band(appraisal).where(banded & ~chance(0.03))
    records["income"] = _thousands(records["income"]).mask(chance(0.02))
    changed = chance(0.05) & (records["race"] >= 0)
    race = np.where(changed, random.integers(len(RACES), size=count), records["race"])
    records["race"] = np.where(chance(0.08), -1, race).astype(np.int8)
    records["sex"] = records["sex"].mask(chance(0.05), 3)


def _recode(records: pd.DataFrame) -> None:
    """The codes that changed in 2018."""
    early = records["year"] < LEI_YEAR
    records.loc[early & (records["action"] == PURCHASED), "lien"] = 4
    records.loc[early & (records["occupancy"] == 3), "occupancy"] = 2
    records.loc[~early & (records["purpose"] == REFINANCE), "purpose"] = 31


def _thousands(dollars: pd.Series) -> pd.Series:
    return 1_000 * np.maximum(np.floor(dollars / 1_000 + 0.5), 1)


def _band(dollars: pd.Series) -> pd.Series:
    return 10_000 * np.floor(dollars / 10_000) + 5_000
