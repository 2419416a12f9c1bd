"""The filed leaves and the examples, each as a rate file to start from."""

from importlib.resources import files
from typing import NamedTuple

from stream.tariff import (
    power_for_jobs,
    recharge_ny,
    rge_hourly_2007,
    rge_hourly_2017,
    rge_non_demand,
)
from stream.tariff.lines import Leaf

_PROFILE_CAVEAT = (
    "Under Power for Jobs, the built-in rate has energy_share in place of capacity_ratio."
)


class Entry(NamedTuple):
    name: str
    kind: str
    about: str
    text: str


def entries() -> list[Entry]:
    hourly, profile = "RG&E hourly pricing", "RG&E commodity charge for non-demand customers"
    examples = sorted(files("stream.tariff").joinpath("examples").iterdir(), key=str)
    texts = {one.name.removesuffix(".toml"): one.read_text("utf-8") for one in examples}
    return [
        _leaf(rge_hourly_2017.LEAF, f"{hourly} from May 2017; built in as `hourly`"),
        _leaf(rge_hourly_2007.LEAF, f"{hourly} until April 2017; built in as `hourly`"),
        _leaf(rge_non_demand.LEAF, f"{profile}; built in as `profile`", _PROFILE_CAVEAT),
        _split(recharge_ny.LEAF, "ReCharge NY", "recharge_ny"),
        _split(power_for_jobs.LEAF, "Power for Jobs", "power_for_jobs", "capacity_ratio"),
        *(
            Entry(name, "example", text.partition("\n")[0].strip("# ."), text)
            for name, text in texts.items()
        ),
    ]


def _leaf(leaf: Leaf, about: str, *caveats: str) -> Entry:
    name = _name(leaf.name)
    text = [*(f"# {one}" for one in (f"{leaf.name}: {about}.", *caveats)), f'name = "{name}"']
    for section in leaf.sections:
        # A rate's capacity_ratio is 0 where there is none, so one form serves both.
        for line in (one for one in section.lines if one.with_capacity_ratio is not False):
            where = {name: one for name, one in line.where.items() if name != "usd_per_kwh"}
            text += ["", "[[lines]]", f'code = "{line.code}"']
            text += [f'per = "{section.per}"'] * (section.per != "period")
            text += [f'formula = "{line.formula.with_values(where)}"', f'source = "{leaf.name}"']
    return Entry(name, "leaf", f"{leaf.name}: {about}", "\n".join(text) + "\n")


def _split(leaf: str, program: str, code: str, *without: str) -> Entry:
    about = f"{leaf}: the {program} split, which goes with any rate"
    formulas = recharge_ny.SPLIT | recharge_ny.BALANCES
    text = [
        f"{about}. It has no lines.",
        f"Give an account `nypa` with program {code}, and any rate can name its results.",
        *(f"  {name} = {one}" for name, one in formulas.items() if name not in without),
    ]
    return Entry(_name(leaf), "split", about, "".join(f"# {one}\n" for one in text))


def _name(leaf: str) -> str:
    return f"leaf-{leaf.rpartition(' ')[2]}"
