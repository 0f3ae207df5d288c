"""Checks of the price-method contract that the regression models share."""

import json
import pickle

import numpy as np
import pandas as pd

from hedonic_spark.estimators.prices.protocol import PriceResult, fit_whole


def fit_in_parts(state, sales, parts=5):
    """As the stage does, but shuffled. Returns the result and the number of rounds."""
    shuffled = sales.sample(frac=1, random_state=1)
    keys = pd.factorize(shuffled["property_id"])[0] % parts
    frames = [shuffled[keys == key] for key in range(parts + 1)]  # the last is empty
    rounds = 0
    while not state.done:
        pieces = pickle.loads(pickle.dumps([state.reduce(frame) for frame in frames]))
        state = pickle.loads(pickle.dumps(state.combine(pieces)))
        rounds += 1
    gradients = pd.concat([state.evaluate(frame) for frame in frames[:-1]]).loc[sales.index]
    return PriceResult(**vars(state.result()), gradients=gradients), rounds


def draw_and_repeated_fit(method, sales, model, terms):
    """One bootstrap draw, and a plain fit on the frame that its weights stand for."""
    tuning = json.loads(json.dumps(fit_whole(method.start(model, terms), sales).tuning))
    houses = pd.factorize(sales["property_id"])[0]
    weights = np.random.default_rng(2).poisson(1, houses.max() + 1)[houses]
    repeated = sales.loc[sales.index.repeat(weights)]
    copy = repeated.groupby(level=0).cumcount().astype(str).to_numpy()
    repeated = repeated.assign(property_id=repeated["property_id"] + "/" + copy)
    at = np.repeat(np.arange(len(sales)), weights)
    (draw,) = method.replicator(sales, model, terms, tuning).draws(weights[None], at)
    return draw, fit_whole(method.start(model, terms), repeated)


def assert_same_fit(found, expected, tolerance):
    pd.testing.assert_frame_equal(found.estimates, expected.estimates, rtol=tolerance, atol=0)
    pd.testing.assert_frame_equal(found.gradients, expected.gradients, rtol=tolerance, atol=1e-9)
    assert found.notes == expected.notes


def by_term(result, market=None):
    table = result.estimates
    return table[table["market"].isna() if market is None else table["market"] == market].set_index("term")


def notes_by_code(result):
    return {note.code: note for note in result.notes}
