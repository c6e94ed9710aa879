"""The paper's model in homes and workplaces, written out plainly, to check the engine against."""

import numpy as np

from deterministic.inputs import daily_inputs

NAMES = [
    "I_Si_rec",
    "I_Si_hosp",
    "I_Si_death",
    "I_Ai_rec",
    "I_Ai_symp",
    "I_An_rec",
    "I_An_symp",
    "N_Si",
    "N_Ai",
    "N_An",
    "R_Si",
    "R_Ai",
    "R_An",
    "KI_rec",
    "KI_hosp",
    "H_die",
    "H_rec",
    "KR",
    "D",
    "found",
    "new_An",
    "new_Ai",
    "new_Si",
    "new_H",
]
AT = {name: place for place, name in enumerate(NAMES)}
FATES = {
    "found": {"KI_hosp": 0.2, "KI_rec": 0.8},
    "new_An": {"I_An_symp": 0.5, "I_An_rec": 0.5},
    "new_Ai": {"I_Ai_symp": 0.5, "I_Ai_rec": 0.5},
    "new_Si": {"I_Si_hosp": 0.2, "I_Si_death": 0.02, "I_Si_rec": 0.78},
    "new_H": {"H_die": 1 / 3, "H_rec": 2 / 3},
}
TESTED = {
    "Si": {"I_Si_rec": "KI_rec", "I_Si_hosp": "KI_hosp", "N_Si": "N_An", "R_Si": "R_An"},
    "Ai": {"I_Ai_rec": "KI_rec", "I_Ai_symp": "found", "N_Ai": "N_An", "R_Ai": "R_An"},
    "An": {"I_An_rec": "KI_rec", "I_An_symp": "found", "N_An": "N_An", "R_An": "R_An"},
}
TRACED = {"N_An": "N_Ai", "R_An": "R_Ai", "I_An_rec": "new_Ai", "I_An_symp": "new_Ai"}


def replicate(scenario, rng):
    """Return the infections and the contacts traced on each day, at the default parameters."""
    people, model = scenario.population, scenario.model
    x = np.full(people, AT["N_An"])
    first = ["I_An_symp", "I_An_rec"] * scenario.initial_infected
    first = first[: scenario.initial_infected] + ["N_Si"] * scenario.initial["N_Si"]
    x[: len(first)] = [AT[name] for name in first]
    layers = [(layer, *dealt(layer, people, rng)) for layer in scenario.layers.values()]
    kept = sum(layer.share for layer, *_ in layers if layer.stays)
    by_name, waiting = any(layer.traced for layer, *_ in layers), []

    def among(*names):
        return np.isin(np.arange(len(NAMES)), [AT[name] for name in names])[x]

    def move(exits):
        before, u = x.copy(), rng.random(people)
        for source, chances in exits.items():
            who = np.flatnonzero(before == AT[source])
            left = u[who]
            for destination, chance in chances.items():
                chance = chance[who] if np.ndim(chance) else chance
                x[who[(left >= 0) & (left < chance)]] = AT[destination]
                left = left - chance

    days = []
    for day in daily_inputs(scenario):
        tests, ill, exits = day[model.day["tests"]], x <= AT["I_An_symp"], {}
        for pool in TESTED.values():
            size = among(*pool).sum()
            exits |= {a: {b: min(tests, size) / max(size, 1)} for a, b in pool.items()}
            tests -= min(tests, size)
        move(exits)
        waiting.append(positive := ill & (x > AT["I_An_symp"]))
        move(FATES)

        contact = day[model.day["contact_fixed"]] + day[model.day["contact_per_lockdown"]] / 3
        level = {True: min(contact / kept, 1), False: max(contact - kept, 0) / (1 - kept)}
        free, shut, beta = among("I_An_rec", "I_An_symp"), x <= AT["I_Ai_symp"], 3.38 / 14
        even = beta * level[False] * (1 - sum(layer.share for layer, *_ in layers)) / people
        high = np.full(people, even * (free.sum() + 2 / 3 * shut.sum()))
        low = np.full(people, even * 2 / 3 * (free.sum() + shut.sum()))
        for layer, clique, size in layers:
            each = beta * level[layer.stays] * layer.share * people / (size > 1).sum()
            each = (size > 1) * each / np.maximum(size - 1, 1)
            ratio = layer.isolated_contact_ratio or 2 / 3
            near_free, near_shut = (np.bincount(clique, own)[clique] for own in (free, shut))
            high += each * (near_free + ratio * near_shut)
            low += each * ratio * (near_free + near_shut)
        c = 0 if by_name else 4 * positive.sum() / (5.5 * free.sum() + among("N_An", "R_An").sum())
        well, traceable, other = among("N_Si", "N_Ai", "N_An"), among(*TRACED), 1 / 1200
        move({
            "N_An": {"new_An": high, "N_Ai": c, "N_Si": other},
            "N_Ai": {"new_Ai": low, "N_An": 0.1, "N_Si": other},
            "N_Si": {"new_Si": low, "N_An": 0.1},
            "R_An": {"R_Ai": c, "R_Si": other},
            "R_Ai": {"R_An": 0.1, "R_Si": other},
            "R_Si": {"R_An": 0.1},
            "I_An_rec": {"R_An": 0.1, "new_Ai": 5.5 * c},
            "I_An_symp": {"new_Si": 0.2, "new_Ai": 5.5 * c},
            "I_Ai_rec": {"R_An": 0.1},
            "I_Ai_symp": {"new_Si": 0.2},
            "I_Si_rec": {"R_An": 1 / 14},
            "I_Si_hosp": {"new_H": 0.2},
            "I_Si_death": {"D": 1 / 14},
            "KI_rec": {"KR": 1 / 14},
            "KI_hosp": {"new_H": 0.2},
            "H_die": {"D": 1 / 14},
            "H_rec": {"KR": 1 / 14},
        })  # fmt: skip
        infections = (well & (x > AT["found"])).sum()
        traced = (traceable & among(*TRACED.values())).sum()
        move(FATES)

        if by_name and len(waiting) > scenario.values["tracing_days"]:
            cases, missed = waiting.pop(0), np.ones(people)
            for layer, clique, _ in layers:
                missed *= (1 - layer.traced) ** (np.bincount(clique, cases)[clique] - cases)
            traceable = among(*TRACED)
            move({source: {to: 1 - missed} for source, to in TRACED.items()})
            traced += (traceable & ~among(*TRACED)).sum()
            move(FATES)
        days.append((infections, traced))
    return np.array(days).T


def dealt(layer, people, rng):
    """Return each person's clique, and its size. Those who are in none have one of their own."""
    members = round(people * (layer.members or 1))
    sizes = rng.choice(list(layer.sizes), members, p=list(layer.sizes.values()))
    clique = np.repeat(np.arange(members), sizes)[:members]
    clique = rng.permutation(np.append(clique, members + np.arange(people - members)))
    return clique, np.bincount(clique)[clique]
