"""The filed leaves and the examples, each as a rate file to start from."""

from importlib.resources import files
from typing import NamedTuple

from stream.model.determinants import registry
from stream.model.determinants.kinds import Derived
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
    texts = {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in examples}
    return [
        _leaf(rge_hourly_2017.LEAF, f"{hourly} from May 2017; built in as `hourly`"),
        _leaf(rge_hourly_2007.LEAF, f"{hourly} until April 2017; built in as `hourly`"),
        _leaf(rge_non_demand.LEAF, f"{profile}; built in as `profile`", _PROFILE_CAVEAT),
        _split(recharge_ny.LEAF, "ReCharge NY", "recharge_ny"),
        _split(power_for_jobs.LEAF, "Power for Jobs", "power_for_jobs", registry.CAPACITY_RATIO),
        *(
            Entry(name, "example", text.partition("\n")[0].strip("# ."), text)
            for name, text in texts.items()
        ),
    ]


def _leaf(leaf: Leaf, about: str, *caveats: str) -> Entry:
    name = _name(leaf.name)
    text = [*(f"# {remark}" for remark in (f"{leaf.name}: {about}.", *caveats)), f'name = "{name}"']
    for section in leaf.sections:
        # A rate's capacity_ratio is 0 where there is none, so one form serves both.
        for line in (line for line in section.lines if line.with_capacity_ratio is not False):
            where = line.where
            text += ["", "[[lines]]", f'code = "{line.code}"']
            text += [f'per = "{section.per}"'] * (section.per != "period")
            text += [f'formula = "{line.formula.with_values(where)}"', f'source = "{leaf.name}"']
    return Entry(name, "leaf", f"{leaf.name}: {about}", "\n".join(text) + "\n")


def _split(leaf: str, program: str, code: str, *without: Derived) -> Entry:
    about = f"{leaf}: the {program} split, which goes with any rate"
    figures = (figure for figure in registry.SPLIT if figure not in without)
    text = [
        f"{about}. It has no lines.",
        f"Give an account `nypa` with program {code}, and any rate can name its results.",
        *(f"  {figure.name} = {figure.formula}" for figure in figures),
        f"{registry.ENERGY_SHARE.name} is added up over the period's allocations.",
    ]
    return Entry(_name(leaf), "split", about, "".join(f"# {remark}\n" for remark in text))


def _name(leaf: str) -> str:
    return f"leaf-{leaf.rpartition(' ')[2]}"
