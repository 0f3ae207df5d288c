"""Loan records and lenders in the layouts that the CFPB publishes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hedonic_spark.simulate.deeds import padded
from hedonic_spark.simulate.lenders import LEI_YEAR, filed_names
from hedonic_spark.simulate.loans import DENIED, Loans
from hedonic_spark.simulate.places import STATES

_RECORDS_AT_ONCE = 20_000

# Each field in order, with the value of those that no study reads.
_HISTORIC = """
    as_of_year respondent_id agency_code loan_type=1 property_type=1 loan_purpose owner_occupancy
    loan_amount_000s preapproval=3 action_taken msamd state_code county_code census_tract_number
    applicant_ethnicity co_applicant_ethnicity=5 applicant_race_1 applicant_race_2 applicant_race_3
    applicant_race_4 applicant_race_5 co_applicant_race_1=8 co_applicant_race_2 co_applicant_race_3
    co_applicant_race_4 co_applicant_race_5 applicant_sex co_applicant_sex=5 applicant_income_000s
    purchaser_type=0 denial_reason_1 denial_reason_2 denial_reason_3 rate_spread hoepa_status=2 lien_status
    edit_status sequence_number population=4800 minority_population=39.00 hud_median_family_income=96000
    tract_to_msamd_income=100.00 number_of_owner_occupied_units=1200 number_of_1_to_4_family_units=1600
    application_date_indicator=0
"""
_DATA_BROWSER = """
    activity_year lei derived_msa-md state_code county_code census_tract conforming_loan_limit=U
    derived_loan_product_type derived_dwelling_category derived_ethnicity derived_race derived_sex
    action_taken purchaser_type=0 preapproval=2 loan_type=1 loan_purpose lien_status reverse_mortgage=2
    open-end_line_of_credit=2 business_or_commercial_purpose=2 loan_amount loan_to_value_ratio=NA
    interest_rate=NA rate_spread=NA hoepa_status=2 total_loan_costs=NA total_points_and_fees=NA
    origination_charges=NA discount_points=NA lender_credits=NA loan_term=360 prepayment_penalty_term=NA
    intro_rate_period=NA negative_amortization=2 interest_only_payment=2 balloon_payment=2
    other_nonamortizing_features=2 property_value construction_method=1 occupancy_type
    manufactured_home_secured_property_type=3 manufactured_home_land_property_interest=5 total_units=1
    multifamily_affordable_units=NA income debt_to_income_ratio=NA applicant_credit_score_type=9
    co-applicant_credit_score_type=10 applicant_ethnicity-1 applicant_ethnicity-2 applicant_ethnicity-3
    applicant_ethnicity-4 applicant_ethnicity-5 co-applicant_ethnicity-1=5 co-applicant_ethnicity-2
    co-applicant_ethnicity-3 co-applicant_ethnicity-4 co-applicant_ethnicity-5 applicant_ethnicity_observed=2
    co-applicant_ethnicity_observed=4 applicant_race-1 applicant_race-2 applicant_race-3 applicant_race-4
    applicant_race-5 co-applicant_race-1=8 co-applicant_race-2 co-applicant_race-3 co-applicant_race-4
    co-applicant_race-5 applicant_race_observed=2 co-applicant_race_observed=4 applicant_sex
    co-applicant_sex=5 applicant_sex_observed=2 co-applicant_sex_observed=4 applicant_age=8888
    co-applicant_age=9999 applicant_age_above_62=NA co-applicant_age_above_62=NA submission_of_application=1
    initially_payable_to_institution=1 aus-1=6 aus-2 aus-3 aus-4 aus-5 denial_reason-1 denial_reason-2
    denial_reason-3 denial_reason-4 tract_population=4800 tract_minority_population_percent=39.00
    ffiec_msa_md_median_family_income=96000 tract_to_msa_income_percentage=100
    tract_owner_occupied_units=1200 tract_one_to_four_family_homes=1600 tract_median_age_of_housing_units=35
"""

# By position in RACES, with "not given" last. Hispanic applicants report their race as white.
_RACE_CODES = np.array([5, 2, 5, 3, 6])
_RACE_LABELS = {2: "Asian", 3: "Black or African American", 5: "White", 6: "Race Not Available"}
_ETHNICITY_CODES = np.array([2, 2, 1, 2, 3])
_ETHNICITY_LABELS = {1: "Hispanic or Latino", 2: "Not Hispanic or Latino", 3: "Ethnicity Not Available"}
_SEX_LABELS = {1: "Male", 2: "Female", 3: "Sex Not Available", 4: "Sex Not Available"}


def loan_file(loans: Loans, year: int, region: int) -> Iterator[pa.Table]:
    """One region's year, in parts: the historic 45 coded fields, or from 2018 the data browser's 99."""
    layout, fill = (_DATA_BROWSER, _data_browser) if year >= LEI_YEAR else (_HISTORIC, _historic)
    rows = np.flatnonzero(loans.records["year"] == year)
    for part in np.array_split(rows, 1 + len(rows) // _RECORDS_AT_ONCE):
        records = loans.records.take(part)
        fields = fill(records, loans.lenders.take(records["lender"]), 10_000 + 20 * region)
        columns = {}
        for name, _, usual in (field.partition("=") for field in layout.split()):
            value = fields.get(name, usual)
            columns[name] = pa.repeat(value, len(part)) if np.isscalar(value) else pa.array(value)
        yield pa.table(columns)


def lender_file(lenders: pd.DataFrame, year: int) -> pd.DataFrame:
    """One year's transmittal sheet."""
    filers = filed_names(lenders, year)
    if year >= LEI_YEAR:
        sheet = {"activity_year": year, "calendar_quarter": 4, "lei": filers["lei"]}
        sheet |= {"tax_id": filers["tax_id"], "agency_code": filers["agency"]}
        return pd.DataFrame({**sheet, "respondent_name": filers["name"]})
    sheet = {"As_of_Year": year, "Respondent_ID": filers["respondent"], "Agency_Code": filers["agency"]}
    return pd.DataFrame({**sheet, "Respondent_Name_TS": filers["name"], "Parent_Name_TS": filers["parent"]})


def _historic(records: pd.DataFrame, lenders: pd.DataFrame, metro: int) -> dict[str, Any]:
    tract = records["tract"]
    return {
        "as_of_year": records["year"],
        "respondent_id": lenders["respondent"],
        "agency_code": lenders["agency"],
        "loan_purpose": records["purpose"],
        "owner_occupancy": records["occupancy"],
        "loan_amount_000s": _whole(records["loan_amount"] / 1_000, ""),
        "action_taken": records["action"],
        "msamd": metro,
        "state_code": tract // 10**9,
        "county_code": tract // 10**6 % 1_000,
        "census_tract_number": padded(tract // 100 % 10**4, 4) + "." + padded(tract % 100, 2),
        "applicant_ethnicity": _ETHNICITY_CODES[records["race"]],
        "applicant_race_1": _RACE_CODES[records["race"]],
        "applicant_sex": records["sex"],
        "applicant_income_000s": _whole(records["income"] / 1_000, ""),
        "denial_reason_1": np.where(records["action"] == DENIED, "1", ""),
        "lien_status": records["lien"],
    }


def _data_browser(records: pd.DataFrame, lenders: pd.DataFrame, metro: int) -> dict[str, Any]:
    tract = records["tract"]
    race, ethnicity = (pd.Series(codes[records["race"]]) for codes in (_RACE_CODES, _ETHNICITY_CODES))
    products = {1: "Conventional:First Lien", 2: "Conventional:Subordinate Lien"}
    return {
        "activity_year": records["year"],
        "lei": lenders["lei"],
        "derived_msa-md": metro,
        "state_code": (tract // 10**9).map(STATES),
        "county_code": padded(tract // 10**6, 5),
        "census_tract": padded(tract, 11),
        "derived_loan_product_type": records["lien"].map(products),
        "derived_dwelling_category": "Single Family (1-4 Units):Site-Built",
        "derived_ethnicity": ethnicity.map(_ETHNICITY_LABELS),
        "derived_race": race.map(_RACE_LABELS),
        "derived_sex": records["sex"].map(_SEX_LABELS),
        "action_taken": records["action"],
        "loan_purpose": records["purpose"],
        "lien_status": records["lien"],
        "loan_amount": _whole(records["loan_amount"], ""),
        "property_value": _whole(records["property_value"], "NA"),
        "occupancy_type": records["occupancy"],
        "income": _whole(records["income"] / 1_000, "NA"),
        "applicant_ethnicity-1": ethnicity,
        "applicant_race-1": race,
        "applicant_sex": records["sex"],
        "denial_reason-1": np.where(records["action"] == DENIED, 1, 10),
    }


def _whole(values: pd.Series, missing: str) -> pa.Array:
    return pa.array(values).cast(pa.int64()).cast(pa.string()).fill_null(missing)
