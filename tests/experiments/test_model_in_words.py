"""The model as it prints, and as the report draws it."""

from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from deterministic import Compartment, Group, Scenario, Transition, Vaccination, Variant
from deterministic.model.words import MEANINGS, plain_name
from experiments.run.flow_figure import flow_section
from experiments.run.flows import Flows
from tests.extensions import idling

PAPER = Scenario.nyc()
ICU = PAPER.replace(
    compartments=[Compartment("ICU", like="H_die")],
    transitions=[
        Transition("H_die", "ICU", days="icu_wait"),
        Transition("ICU", "D", days=9),
        Transition("H_die", "D", chance=0),
    ],
    own_parameters={"icu_wait": 4},
)
with idling():
    EVERYTHING = ICU.with_values(latent_days=3, waning_rate=1 / 180).replace(
        stages={"latent_days": 2, "icu_wait": 3},
        variants=[Variant(name="B.1", date="2020-06-01", imported_infections=1)],
        vaccination=Vaccination(doses=1000, protection_days=100),
        groups=[
            Group(name=name, share=0.5, parameters={"hospitalized_fraction": share})
            for name, share in (("young", 0.1), ("old", 0.6))
        ],
    )
TANGLED = PAPER.replace(
    compartments=[Compartment("ICU", like="H_die"), Compartment("Shielded", like="N_Ai")],
    transitions=[
        Transition("new_H", "ICU", chance=0.1),
        Transition("ICU", "D", days=10),
        Transition("ICU", "H_rec", days=5),
        Transition("N_An", "Shielded", chance=0.001),
        Transition("Shielded", "N_An", days=30),
    ],
)
ILL, HOSPITAL, DEAD = "Ill at home, infectious", "In hospital", "The dead"


def test_a_model_prints_each_move_with_its_rate():
    text = " ".join(str(ICU.model).split())
    assert text.count("->") == len(ICU.model.moves)
    assert "H_die in hospital, will die -> ICU after icu_wait, on average H_rec" in text
    assert "ICU your own: infected, in hospital -> D with chance 0.111 a day, or after 9" in text
    assert "-> I_Si_death with chance home_death_fraction -> I_Si_rec otherwise" in text
    assert "-&gt; new_An on infection" in ICU.model._repr_html_()


def test_copies_print_as_notes():
    plain, text = (str(each.model) for each in (ICU.with_values(latent_days=3), EVERYTHING))
    assert text.count("->") == plain.count("->")
    for note in ("icu_wait in 3, latent_days in 2", "variant (B.1)", "come back as it wanes"):
        assert note in " ".join(text.split())


def test_every_compartment_and_series_has_a_plain_name():
    assert set(ICU.with_values(latent_days=3).model.compartments) - set(MEANINGS) == {"ICU"}
    assert plain_name("B.1.new_deaths") == "deaths from B.1"
    assert plain_name("ICU") == "ICU"


def test_the_diagram_has_the_scenarios_numbers():
    paper, every, tangled = (Flows(each).labels for each in (PAPER, EVERYTHING, TANGLED))
    assert paper[ILL, HOSPITAL] == ["20%, after 5 days"]
    assert paper[HOSPITAL, DEAD] == ["33%, after 14 days"]
    assert ("Recovered people", "Susceptible people") not in paper
    assert every["Recovered people", "Susceptible people"] == ["after 180 days"]
    assert every[ILL, HOSPITAL] == ["10% to 60%, after 5 days"]
    assert every[HOSPITAL, "ICU"] == ["33%, after 4 days"]
    assert (HOSPITAL, DEAD) not in every
    assert tangled["Tested positive, isolated", "ICU"] == ["after 5 days"]
    assert tangled[ILL, "ICU"] == ["2%, after 5 days"]
    assert (tangled["ICU", DEAD], tangled["ICU", HOSPITAL]) == (
        ["33%, after 3.33 days"],
        ["67%, after 3.33 days"],
    )
    # Of 100 admitted, 33.3 go to die on a ward, 56.7 to recover, and 6.7 come back from ICU.
    assert tangled[HOSPITAL, DEAD] == ["34%, after 14 days"]


def test_the_diagram_leaves_out_what_cannot_happen():
    flows = Flows(PAPER.replace(tests=0).with_values(home_death_fraction=0))
    assert "Tested positive, isolated" not in flows.boxes
    assert (ILL, DEAD) not in flows.labels
    assert flows.labels[ILL, "Recovered people"] == ["80%, after 14 days"]


@pytest.mark.parametrize("scenario", [PAPER, EVERYTHING, TANGLED])
def test_no_words_of_the_diagram_overlap_or_leave_it(scenario):
    figure = flow_section(scenario).figure
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in figure.axes[0].texts]
    assert len(boxes) > 15
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
