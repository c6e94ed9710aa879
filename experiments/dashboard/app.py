"""The dashboard's page, built from Solara's components and Mesa's."""

import base64
import threading
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any
from uuid import uuid4

import solara
from matplotlib.colors import to_hex
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import update_counter

from abm import CountModel, NetworkModel, PeopleModel
from deterministic import InputError, Scenario
from deterministic.scenario.fields import in_cliques
from experiments.assumptions.words import policy
from experiments.dashboard import server
from experiments.dashboard.controls import Controls, Slider
from experiments.dashboard.crowd import Crowd, playable
from experiments.dashboard.outcome import Outcome, deadline, saved_text
from experiments.dashboard.view import PINNED, View
from experiments.output.style import BLUE, GREY, INK, RED
from experiments.output.wording import amount, day, spread_caveat
from experiments.waves.figures import LIMIT

_CSS = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
_FOR_EACH_GROUP = "For each group, save the TOML and give it to secondwave run."
_LEGEND = (
    (BLUE, "\N{BLACK SQUARE}", "Median, 50% and 95% of epidemics"),
    (INK, "- -", "Deterministic"),
    (RED, "\N{BLACK CIRCLE}", "The epidemic that plays"),
    (GREY, "\N{VERTICAL ELLIPSIS}", "Reopening"),
    (LIMIT, "-\N{MIDDLE DOT}-", "Limit of beds"),
    (PINNED, "\N{EM DASH}", "Pinned: median and 95%"),
)


class Replay(CountModel):
    """Replicate 0 of a scenario. Mesa's Reset button makes a new one."""

    def __init__(self, run: tuple[Scenario, int], **_from_mesa: Any) -> None:
        super().__init__(run[0], rng=run[1])


class PeopleReplay(PeopleModel):
    """The same, person by person."""

    def __init__(self, run: tuple[Scenario, int], **_from_mesa: Any) -> None:
        super().__init__(playable(run[0]), rng=run[1])
        self.crowd = Crowd(self)


class NetworkReplay(NetworkModel):
    """The same, in the scenario's layers."""

    def __init__(self, run: tuple[Scenario, int], **_from_mesa: Any) -> None:
        super().__init__(run[0], rng=run[1])
        self.crowd = Crowd(self)


def _image(alt: str, png: bytes) -> str:
    return f'<img alt="{escape(alt)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def _key(color: str, mark: str, label: str) -> str:
    return f'<span><b style="color: {color}">{mark}</b> {label}</span>'


def _crowd(crowd: Crowd) -> str:
    keys = "".join(_key(color, "\N{BLACK SQUARE}", label) for label, color in crowd.legend.items())
    legend = f'<div class="wrap note">{keys}<span>{crowd.caption}</span></div>'
    return f'<div class="crowd">{_image(crowd.caption, crowd.picture())}{legend}</div>'


def _text(text: str, *classes: str, tag: str = "div") -> None:
    solara.HTML(tag, escape(text), classes=list(classes))


@solara.component
def Player(outcome: Outcome, view: View, legend: str, people: bool) -> None:
    """Show the replicate so far, and again whenever Mesa's counter tells of a step."""
    run = outcome.scenario, outcome.seed
    kind = NetworkReplay if in_cliques(outcome.scenario) else PeopleReplay if people else Replay
    model = solara.use_reactive(solara.use_memo(lambda: kind(run), []))
    days_a_step = solara.use_reactive(1)
    (heading, images), show = solara.use_state(("", ""))
    replay = model.value

    def redraw(_count: int = 0) -> None:
        so_far = replay.trajectory()
        deaths, beds = amount(so_far["new_deaths"].sum()), amount(replay.counts["hospital_beds"])
        tags = [_crowd(replay.crowd)] if people else []
        text = f"Day {replay.day}, {day(replay.date)}: "
        if replay.setting.model.deaths:
            text += f"{deaths} deaths, {beds} in hospital"
        else:
            text += f"{amount(so_far['new_infections'].sum())} infections"
        scale = outcome.scenario.population / replay.setting.population
        if scale != 1:
            text += (
                f", in a copy with {replay.setting.population:,} people. "
                f"Its red curves are multiplied by {amount(scale)}, and chance moves them more."
            )
        tags += [_image(alt, png) for alt, png in view.frames(so_far * scale).items()]
        show((text, "".join(tags)))

    def follow() -> Any:
        # Drawn by the thread that steps, so that play cannot outrun the picture on a slow machine.
        redraw()
        return update_counter.subscribe(redraw)

    solara.use_effect(follow, [replay, view])
    with solara.Div(classes=["wrap"]):
        ModelController(
            model,
            model_parameters={"run": run},
            play_interval=solara.use_reactive(100),
            render_interval=days_a_step,
            use_threads=solara.use_reactive(False),
        )
        with solara.Div(classes=["days"]):
            label = f"Days a step: {days_a_step.value}"
            solara.SliderInt(label, days_a_step, min=1, max=14, thumb_label=False)
        _text(heading)
    solara.HTML("div", legend, classes=["wrap", "note", "legend"])
    solara.HTML("div", images, classes=["panels"])


@solara.component
def Field(label: str, text: str, apply: Callable[[str], None]) -> None:
    """Show a text field, which applies on Enter or when it is left."""
    # Solara's InputText keeps no draft, so an answer that arrives would wipe what is being typed.
    draft, set_draft = solara.use_state(text)
    field = solara.v.TextField(label=label, v_model=draft, on_v_model=set_draft)

    def finish(widget: Any, *_event: Any) -> None:
        if widget.v_model != text:
            apply(widget.v_model)

    for event in ("focusout", "keyup.enter"):
        solara.v.use_event(field, event, finish)


@solara.component
def Inputs(controls: Controls, scale: float, move: Callable[[str, Any], None]) -> None:
    """Show the sliders and the text fields."""
    sections: dict[str, dict[str, Slider]] = {}
    for name, slider in controls.sliders(scale).items():
        sections.setdefault(slider.section, {})[name] = slider
    for section, sliders in sections.items():
        with solara.Details(section) if section else solara.Div():
            for name, slider in sliders.items():
                level = controls.moved.get(name, slider.rest)
                stops = slider.stops(level)

                def slide(index: int, name: str = name, stops: list[float] = stops) -> None:
                    move(name, stops[index])

                solara.SliderInt(
                    slider.label(level), stops.index(level), max=len(stops) - 1, on_value=slide,
                    thumb_label=False,
                )  # fmt: skip
    with solara.Div(classes=["pairs"]):
        for name, (label, text) in controls.texts().items():
            Field(label, text, partial(move, name))
    solara.Switch(label="Play the people", value=controls.people, on_value=partial(move, "people"))


@solara.component
def Page() -> None:
    """Lay out the answer, the controls and the pictures."""
    controls, set_controls = solara.use_state(server.served)
    run, set_run = solara.use_state(solara.use_memo(controls.question, []))
    problem, set_problem = solara.use_state("")
    pinned = solara.use_reactive(None)
    latest = solara.use_ref(None)
    scenario, pin = run[0], pinned.value

    def move(name: str, value: Any) -> None:
        set_controls(moved := controls.moving(name, value))
        try:
            set_run(moved.question())
            set_problem("")
        except InputError as error:
            set_problem(f"Not applied: {error}. The results are those of the last valid settings.")

    def prepare(superseded: threading.Event) -> tuple[Outcome, Outcome | None, View] | None:
        # A slider that is dragged sends many values, and only the last is worth drawing.
        if superseded.wait(0.05):
            return None
        outcome = latest.current
        if not outcome or outcome.question != run:
            outcome = latest.current = Outcome.of(*run)
        return None if superseded.is_set() else (outcome, pin, View(outcome, pin))

    prepared = solara.use_thread(prepare, [run, pin], intrusive_cancel=False)
    busy = prepared.state != solara.ResultState.FINISHED
    outcome, compared, view = prepared.value or (None, None, None)

    def act_by(superseded: threading.Event) -> tuple[Any, str] | None:
        # The search takes some seconds, so it waits for the pictures, and for a slider to rest.
        return None if busy or problem or superseded.wait(0.3) else (run, deadline(controls))

    searched = solara.use_thread(act_by, [run, busy], intrusive_cancel=False).value
    solara.Title(f"{scenario.name} | secondwave")
    solara.Style(_CSS)
    with solara.Div(classes=["page"]):
        with solara.Div(classes=["head"]):
            split = f" in {len(scenario.groups)} groups" if len(scenario.groups) > 1 else ""
            _text(f"{scenario.name}, {scenario.population:,} people{split}", tag="h1")
            _text(f"With {policy(outcome.scenario if outcome else scenario)}")
        with solara.Div(classes=["answer"]):
            solara.ProgressLinear(busy and not prepared.error)
            _text(outcome.answer() if outcome else "", "lead")
            if searched and searched[0] == run and searched[1]:
                _text(searched[1], "lead", "deadline")
        with solara.Div(classes=["controls"]):
            Inputs(controls, scenario.population / controls.base.population, move)
            if problem or prepared.error:
                solara.Error(problem or str(prepared.error))
            with solara.Div(classes=["wrap"]):
                if pin:
                    solara.Button("Unpin", on_click=lambda: pinned.set(None))
                else:
                    solara.Button("Pin to compare", lambda: pinned.set(outcome), disabled=busy)
                solara.FileDownload(
                    solara.use_memo(lambda: partial(saved_text, *run), [run]),
                    "scenario.toml", "Save TOML", icon_name=None,
                )  # fmt: skip
        with solara.Div(classes=["pictures"]):
            if outcome and view:
                Pictures(outcome, compared, view, controls.people)


@solara.component
def Pictures(outcome: Outcome, pinned: Outcome | None, view: View, people: bool) -> None:
    """Show the comparison, the panels, and what they rest on."""
    scenario = outcome.scenario
    # A new key, and so a player that is stopped, for each new scenario. Two may share a hash.
    key = solara.use_memo(lambda: uuid4().hex, [scenario, outcome.seed, people])
    if pinned:
        _text(outcome.against(pinned), tag="p")
    absent = {PINNED: not pinned, GREY: not scenario.reopening_day, LIMIT: not outcome.beds}
    legend = (
        _key(to_hex(color), mark, label) for color, mark, label in _LEGEND if not absent.get(color)
    )
    Player(outcome, view, "".join(legend), people).key(key)
    notes = [spread_caveat(scenario), *(f"Warning: {text}." for text in scenario.cautions)]
    if in_cliques(scenario):
        notes.insert(0, "The deterministic model has no cliques, and mixes people evenly.")
    if len(scenario.groups) > 1:
        notes.insert(0, f"These are totals over {len(scenario.groups)} groups. {_FOR_EACH_GROUP}")
    for note in notes:
        _text(note, "note")
