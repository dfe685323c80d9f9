"""A calibration's parts as JSON and arrays, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from ..core.arrays import frozen
from ..emulation import fit as emulation
from ..emulation.bases import Basis, BasisSpec
from ..gate.inputs import Inputs
from ..sampling.space import Prior, as_distribution
from .posterior import Posterior
from .reality import Code, Reality, Rest
from .stages import Stage2, split
from .unknowns import Unknowns


def _described(key: Any, spec: Any) -> dict[str, Any]:
    if isinstance(key, tuple):
        return {"names": list(map(str, key)), "mean": spec.mean.tolist(), "cov": spec.cov.tolist()}
    given: Any = as_distribution(spec, "prior")
    family = given.dist.name
    if type(given.dist) is not type(getattr(scipy.stats, family, None)):
        raise ValueError(
            f"The prior of {key!r} is a class of your own, and files hold no code. Use one of the named distributions "
            "of scipy.stats, or save the draws with to_netcdf."
        )
    # JSON has no infinity, which a truncated distribution may need, so numbers are written as text.
    args, kwds = [repr(float(v)) for v in given.args], {name: repr(float(v)) for name, v in given.kwds.items()}
    return {"name": str(key), "family": family, "args": args, "kwds": kwds}


def _distribution(entry: Mapping[str, Any]) -> tuple[Any, Any]:
    if "names" in entry:
        return tuple(entry["names"]), scipy.stats.multivariate_normal(entry["mean"], entry["cov"])
    if not isinstance(family := getattr(scipy.stats, entry["family"], None), scipy.stats.rv_continuous):
        raise ValueError(f"The file's prior is a {entry['family']!r}, which is no distribution of this SciPy.")
    return entry["name"], family(*map(float, entry["args"]), **{k: float(v) for k, v in entry["kwds"].items()})


def contents(posterior: Posterior, stage2: Stage2) -> tuple[dict[str, Any], dict[str, Any]]:
    reality, unknowns = posterior.reality, posterior.unknowns
    code, basis, (described, arrays) = reality.code, reality.basis, reality.code.emulator.contents()
    header = {
        "prior": [_described(key, spec) for key, spec in posterior.prior.spec.items()],
        "emulator": described,
        "columns": np.asarray(code.columns).tolist(),
        "x_labelled": code.x.labelled,
        "code_variance": code.variance,
        "discrepancy_basis": basis and {"name": None if callable(basis.spec) else basis.spec},
        "unknowns": dict(zip(unknowns.names, unknowns.places, strict=True)),
        "integration": stage2.integration,
    }
    arrays = {f"emulator_{name}": values for name, values in arrays.items()}
    arrays |= {f"stage2_{name}": values for name, values in vars(stage2).items() if name != "integration"}
    arrays |= {"x": reality.x, "z": reality.z, "axes": reality.axes, "H": reality.terms(reality.x)}
    return header, arrays | {"lengths": unknowns.estimate.lengths, "quantiles": unknowns.tables}


def parts(
    header: dict[str, Any], arrays: dict[str, Any], basis: BasisSpec | None, discrepancy_basis: BasisSpec | None
) -> tuple[Posterior, Stage2]:
    def under(prefix: str) -> dict[str, Any]:
        return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}

    emulator = emulation.restore(header["emulator"] | {"version": header["version"]}, under("emulator_"), basis)
    (known, theta), x = split(emulator.inputs, header["columns"]), arrays["x"]
    code = Code(
        emulator, replace(known, labelled=header["x_labelled"]), theta, header["columns"], header["code_variance"]
    )
    terms = None
    if saved := header["discrepancy_basis"]:
        inputs = Inputs.spanning(known.names, np.vstack([x, known.low, known.high]))
        terms = Basis.restore(saved["name"], discrepancy_basis, inputs, x, arrays["H"], "discrepancy_basis")
    elif discrepancy_basis is not None:
        raise ValueError("This calibration's discrepancy has no basis; load it without discrepancy_basis=.")
    fields: dict[str, Any] = {name: frozen(v) if v.ndim else float(v) for name, v in under("stage2_").items()}
    stage2 = Stage2(**fields, integration=header["integration"])
    estimate = Rest(stage2.rho, stage2.discrepancy_variance, stage2.noise_variance, arrays["lengths"])
    unknowns = Unknowns(list(header["unknowns"]), list(header["unknowns"].values()), arrays["quantiles"], estimate)
    prior = Prior(dict(map(_distribution, header["prior"])), "The file's prior")
    return Posterior(prior, Reality(code, terms, arrays["axes"], x, arrays["z"]), unknowns), stage2
