"""What ``acbo list`` shows. It copies the registries, which import slowly; a test checks it."""

from acbo_bench.studies.study import SHIPPED

STUDIES = sorted([*SHIPPED, "paper", "standard"])
GAMES = [
    *(
        f"ACBO/{function}-{adversary}-v0"
        for function in ("Dropwave", "Alpine", "Rosenbrock", "Ackley")
        for adversary in ("Penny", "Perturb")
    ),
    "ACBO/Stackelberg-v0",
    "ACBO/Random-v0",
    "ACBO/SMS-v0",
    "ACBO/Routing-v0",
    "ACBO/WindFarm-v0",
    "ACBO/Feeder-v0",
    *(
        f"ACBO/{problem}-v0"
        for problem in ("ToyGraph", "PSA", "Dropwave", "Alpine2", "Pharma", "Rosenbrock", "Ackley")
    ),
]
AGENTS = {
    "cbo-mw": "The paper's learner: weights on optimistic counterfactual rewards.",
    "gp-mw": "The same with one model, and no use of the graph.",
    "ots-rm": "Thompson sampling and regret matching, on the model of gp-mw.",
    "ei-fn": "Expected improvement through the graph, to find the best in few trials.",
    "mcbo": "The highest bound, on the graph less the adversary.",
    "gp-ucb": "The same with one model, and no use of the graph.",
    "d-cbo-mw": "cbo-mw with weights per action component, for large games.",
    "d-gp-mw": "The same with one model, and no use of the graph.",
    "coverage-mw": "For cities: weights per truck on a learned map of demand.",
    "replay": "For cities: learns demand from served trips, and replays it.",
    "proportional": "For cities: trucks in proportion to the trips served so far.",
    "c-cbo-mw": "cbo-mw for contexts that are shown beforehand.",
    "stackel-ucb": "Learns the opponent's response, where the reward is known.",
    "random": "Uniformly among the allowed actions.",
    "exp3": "Weights on the played action's reward alone.",
}
