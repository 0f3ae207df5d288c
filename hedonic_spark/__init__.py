"""What households would pay for cleaner air or less crime, from house purchases.

The names in `__all__` are the public interface. Every module beneath this one may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hedonic_spark._version import __version__
from hedonic_spark.errors import EstimationError, HedonicError, InputError, SetupError, StoreError

__all__ = [
    "EstimationError",
    "HedonicError",
    "InputError",
    "SetupError",
    "StoreError",
    "__version__",
    "expose",
    "fit_demand",
    "fit_migration",
    "fit_prices",
    "open_store",
    "run",
    "simulate_files",
    "simulate_frames",
    "value_policy",
]

# Every executor and command imports this package, so each function is loaded on first use.
_MODULES = {
    "exposure": ("expose",),
    "fits": ("fit_demand", "fit_migration", "fit_prices", "value_policy"),
    "runs": ("open_store", "run"),
    "simulated": ("simulate_files", "simulate_frames"),
}

if TYPE_CHECKING:
    from hedonic_spark._api.exposure import expose
    from hedonic_spark._api.fits import fit_demand, fit_migration, fit_prices, value_policy
    from hedonic_spark._api.runs import open_store, run
    from hedonic_spark._api.simulated import simulate_files, simulate_frames
else:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"hedonic_spark._api.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
