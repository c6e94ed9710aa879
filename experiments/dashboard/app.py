"""The dashboard's page, built from Mesa's visualisation components."""

import threading
from typing import Any

import solara
from mesa.visualization.solara_viz import ModelController, UserInputs
from mesa.visualization.user_param import Slider
from mesa.visualization.utils import update_counter

from abm import CountModel, run_ensemble
from deterministic import InputError, Scenario
from deterministic.scenario import nyc
from experiments.dashboard.view import View
from experiments.output.wording import amount, chance, day, spread_caveat

END, REPLICATES = "2021-03-31", 576
START = {
    "tests": 20,
    "relaxation": 100,
    "r0": 3.38,
    "population": f"{round(nyc.POPULATION / 100):,}",
    "reopening": "2020-06-01",
    "seed": "1",
}


def build(controls: dict[str, Any]) -> tuple[Scenario, int]:
    """Turn the controls into a scenario and a seed."""
    if not controls["seed"].strip().isdecimal():
        raise InputError(f"the seed must be a whole number, not {controls['seed']!r}")
    scenario = Scenario.nyc(
        tests=1000 * controls["tests"],
        relaxation=controls["relaxation"] / 100,
        reopening=controls["reopening"],
        population=int(controls["population"].replace(",", "")),
        end=END,
    )
    return scenario.with_values(r0=controls["r0"]), int(controls["seed"])


class Replay(CountModel):
    """Replicate 0 of the controls' scenario. Mesa's Reset button makes a new one from them."""

    def __init__(self, controls: dict[str, Any], **_from_mesa: Any) -> None:
        scenario, seed = build(controls)
        super().__init__(scenario, rng=seed)


def _inputs(now: dict[str, Any]) -> dict[str, Any]:
    sizes = [f"{round(nyc.POPULATION * 10.0**power):,}" for power in range(-3, 2)]
    fields: dict[str, dict[str, Any]] = {
        "population": {"type": "Select", "label": "Population", "values": sizes},
        "reopening": {"type": "InputText", "label": "Reopening date"},
        "seed": {"type": "InputText", "label": "Seed"},
    }
    return {
        "tests": Slider(f"Tests a day in NYC: {now['tests']}k", now["tests"], 0, 600, 10),
        "relaxation": Slider(f"Relaxation: {now['relaxation']}%", now["relaxation"], 0, 100, 5),
        "r0": Slider(f"r0: {now['r0']:.2f}", float(now["r0"]), 2.0, 5.0, 0.02),
        **{name: {**field, "value": now[name]} for name, field in fields.items()},
    }


@solara.component
def Picture(model: Any, view: View, caption: str) -> None:
    """Show the replicate so far, and again whenever Mesa's counter tells of a step."""
    (heading, image), show = solara.use_state(("", b""))
    replay = model.value

    def redraw(_count: int = 0) -> None:
        deaths, beds = (amount(replay.counts[name]) for name in ("D", "hospital_beds"))
        text = f"Day {replay.day}, {day(replay.date)}: {deaths} deaths, {beds} in hospital"
        show((text, view.frame(replay.trajectory())))

    def follow() -> Any:
        # Drawn by the thread that steps, so that play cannot outrun the picture on a slow machine.
        redraw()
        return update_counter.subscribe(redraw)

    solara.use_effect(follow, [replay, view])
    solara.Text(heading, style="font-size: 1.2rem")
    if image:
        solara.Image(image, width="100%", classes=["picture"])
    solara.Text(caption)


@solara.component
def Page() -> None:
    """Lay out the controls and the picture."""
    controls, set_controls = solara.use_state(START)
    problem, set_problem = solara.use_state("")
    days_a_step = solara.use_reactive(1)
    model = solara.use_reactive(solara.use_memo(lambda: Replay(START), []))

    def change(name: str, value: Any) -> None:
        changed = controls | {name: value}
        try:
            model.set(Replay(changed))
        except InputError as error:
            set_problem(f"{error}. The picture is that of the last valid settings.")
        else:
            set_problem("")
            set_controls(changed)

    def prepare(superseded: threading.Event) -> tuple[View, str] | None:
        # A slider that is dragged sends many values, and only the last is worth drawing.
        if superseded.wait(0.05):
            return None
        scenario, seed = build(controls)
        ensemble = run_ensemble(scenario, replicates=REPLICATES, seed=seed, progress=False)
        caption = (
            f"Probability of a second wave by {day(scenario.end)}, from {REPLICATES} replicates: "
            f"{chance(ensemble.probability())}. {spread_caveat(scenario)}"
        )
        return None if superseded.is_set() else (View(ensemble), caption)

    prepared = solara.use_thread(prepare, [controls], intrusive_cancel=False)
    solara.Title("secondwave")
    with solara.Row(style="padding: 12px; align-items: flex-start"):
        with solara.Column(style="flex: 0 0 350px"):
            with solara.Card("Play", margin=0):
                # A new key, and so a controller that is stopped, for each new scenario.
                ModelController(
                    model,
                    model_parameters={"controls": controls},
                    play_interval=solara.use_reactive(100),
                    render_interval=days_a_step,
                    use_threads=solara.use_reactive(False),
                ).key(str(controls))
                solara.SliderInt(f"Days a step: {days_a_step.value}", days_a_step, min=1, max=14)
            with solara.Card("Scenario", margin=0):
                UserInputs(_inputs(controls), on_change=change)
        with solara.Column(style="flex: 1; max-width: 1150px"):
            solara.ProgressLinear(prepared.state != solara.ResultState.FINISHED)
            if problem or prepared.error:
                solara.Error(problem or str(prepared.error))
            if prepared.value:
                Picture(model, *prepared.value)
