"""What a program, a pickle or a stored run of an earlier release refers to.

These lists are history. They owe nothing to ``acbo_envs.moved``. Paths that began with an
underscore were private, and last only in the keys of stored runs.
"""

import subprocess
import sys
from importlib import import_module

import pytest

import acbo_agents
import acbo_envs
from acbo_bench.running.objects import identify
from acbo_envs.moved import name_in_keys
from helpers import LAB

# By package: every module that a release had there.
MODULES = {
    "acbo_agents": """
        advice agent algorithms analyst answers arrays attributes beliefs bounds c_cbo_mw cbo_mw
        confidence coverage_mw d_cbo_mw data doubt draws encoding episode files fleet history known
        learner matching mcbo mechanisms model_free models moves optimist options oracles paper
        pictures policies posterior proportional protocols registry replay rounds scales schedules
        search space stackel_ucb storage team translation views weights wrapped
    """,
    "acbo_agents.algorithms": """
        c_cbo_mw cbo_mw d_cbo_mw ei_fn fleet mcbo model_free ots_rm stackel_ucb
    """,
    "acbo_agents.algorithms.fleet": "coverage coverage_mw demand proportional replay trucks",
    "acbo_agents.answers": """
        advice analyst check dependence extrapolation limits pictures predictions selection
        validation watch
    """,
    "acbo_agents.data": """
        alignment arrays copies files fingerprints headings hidden known logs observations rounds
        translation types wrapped
    """,
    "acbo_agents.models": """
        backlog building calibration coverage demand encoding evidence failures fitted gp kernels
        mechanisms node_model noise posterior product samples scales solvers
    """,
    "acbo_agents.models.fitted": """
        failures feasibility fitting forward graph node noise_scale particles regressions support
    """,
    "acbo_agents.oracles": """
        ascent confidence direct ellipsoid improvement interval neural plausible schedules views
    """,
    "acbo_agents.policies": """
        axes draws fixed greedy mixing moves policy search searched space team teams weights
    """,
    "acbo_bench": """
        bench_command catalogue city_commands city_options city_outputs cli cluster commands
        comparison jobs labels latex local objects outputs overview plan_outputs planning plots
        plugins reference report reports runner running sources station_costs store studies study
        study_file sweep tables terminal text
    """,
    "acbo_bench.commands": "bench catalogue city city_options claims outputs terminal writing",
    "acbo_bench.reports": """
        city_outputs claims comparison kinds latex measures overview paper_tables plan_outputs plots
        recommendations regret_figures report road_outputs tables text
    """,
    "acbo_bench.running": """
        cluster factories jobs kinds local measures objects plugins reference runner sources sweep
        trials
    """,
    "acbo_bench.studies": "labels paper store study study_file",
    "acbo_envs": """
        checks compiling drawing front graph graph_data graph_levels graph_parts graph_rides match
        mobility moved multiplayer networks registry rides routing single_player spaces tables
        vector wrappers
    """,
    "acbo_envs.graph": """
        candidates columns compiling constraints elementwise graph infos levels parts rides shares
        spellings stored values
    """,
    "acbo_envs.mobility": """
        city conditions depots env geo hindsight map_labels maps match parallel planning readers
        simulator stations stock_map synthetic
    """,
    "acbo_envs.mobility.planning": "fleet hindsight nights outlook search station_costs stock",
    "acbo_envs.mobility.readers": """
        columns dates decoding delimited durations fields gbfs guesses lookup names numbers places
        positions records repeats sources stock table tables times trips weather workbooks
    """,
    "acbo_envs.networks": """
        actions adversaries batch batch_input catalogue contest env game match measurements
        noisy_ranges parallel payoffs published random_env random_games trials vector_env
    """,
    "acbo_envs.routing": "drivers env match parallel paths picture roads seats town traffic",
    "acbo_envs.routing.tntp": "demand network positions text",
    "acbo_envs.tables": """
        dates decoding delimited headings numbers reading records sources table workbooks
    """,
}
# By module: what a release exported there, or its manual, examples or tests took from there.
NAMES = {
    "acbo_agents": """
        AGENTS Agent CBOMW CCBOMW CoverageMW DCBOMW DGPMW EIFN Episode Estimate Exp3 Finding GPMW
        GPUCB IntervalOracle Lemma1 MCBO Model NeuralOracle OTSRM Optimist Player Proportional
        Random Recommendation Replay Report Round StackelUCB __version__ arrays bounds cbo_mw load
        make play play_together proportional scales team views weights
    """,
    "acbo_agents.arrays": "distinct_in_any_units distinct_rows",
    "acbo_agents.bounds": "Bounds Lemma1",
    "acbo_agents.learner": "Learner",
    "acbo_agents.models": "GaussianProcess Model ModelFactory demand gp kernels",
    "acbo_agents.models.demand": "Demand",
    "acbo_agents.models.evidence": "Evidence",
    "acbo_agents.models.fitted.support": "Support",
    "acbo_agents.models.gp": "GaussianProcess",
    "acbo_agents.models.noise": "gaussian_atoms",
    "acbo_agents.models.samples": "Samples",
    "acbo_agents.models.solvers": "Covariance Exact Sparse",
    "acbo_agents.optimist": "Optimist",
    "acbo_agents.options": "flag non_negative",
    "acbo_agents.oracles.improvement": "log_excess",
    "acbo_agents.oracles.interval": "is_exact",
    "acbo_agents.oracles.plausible": "Plausible",
    "acbo_agents.policies.space": "Space",
    "acbo_agents.proportional": "apportion",
    "acbo_agents.scales": "Scales",
    "acbo_agents.team": "Team",
    "acbo_agents.weights": "RegretMatching Weights",
    "acbo_bench": """
        AgentSpec City FleetPlan GameSpec Outcome Study __version__ catalogue cli comparison
        load_city load_results local objects overview plan_fleet read_study report run_study sources
        station_costs store study_file text
    """,
    "acbo_bench.cli": "app",
    "acbo_bench.comparison": "chance_to_beat comparison_table confidence_interval",
    "acbo_bench.local": "_follow_parent",
    "acbo_bench.report": "write_report",
    "acbo_bench.reports.plan_outputs": "files remarks",
    "acbo_bench.reports.report": "write_report",
    "acbo_bench.running.reference": "TrueRewards",
    "acbo_bench.store": "Record",
    "acbo_bench.studies.store": "Record",
    "acbo_bench.study_file": "SHIPPED",
    "acbo_bench.text": "as_latex file_stem",
    "acbo_envs": """
        CausalGraph FlattenAction Game Geography Input NETWORK_IDS NearestAllowedAction NetworkEnv
        Node ObserveAdversary PROBLEM_IDS Situation TrialEnv __version__ announce_each graph_levels
        graph_rides register
    """,
    "acbo_envs.graph": """
        CausalGraph Elementwise Floats Geography Input Ints Level MAX_JOINT_ACTIONS Node apportion
        check_levels check_mixed counted flag from_data from_unit joint_count joint_levels leaves
        levels_of non_negative rides to_data to_unit values_of whole_number
    """,
    "acbo_envs.graph_levels": "joint_count joint_levels",
    "acbo_envs.mobility": "geo hindsight maps synthetic",
    "acbo_envs.mobility.city": "load_city",
    "acbo_envs.mobility.env": "MobilityEnv",
    "acbo_envs.mobility.hindsight": "FEW_TRUCKS",
    "acbo_envs.mobility.maps": "map_data",
    "acbo_envs.mobility.planning": "FleetPlan plan_fleet",
    "acbo_envs.mobility.readers": """
        dates read_depots read_stations read_trips read_weather records tables
    """,
    "acbo_envs.mobility.readers.dates": "parse_moments",
    "acbo_envs.mobility.readers.stock": "read_stock",
    "acbo_envs.mobility.stock_map": "draw_stock",
    "acbo_envs.moved": "MOVED",
    "acbo_envs.networks.adversaries": "Situation",
    "acbo_envs.networks.catalogue": "GAMES PAPER_GAMES VARIANTS built_in",
    "acbo_envs.networks.parallel": "NetworkParallelEnv",
    "acbo_envs.networks.payoffs": "maximin",
    "acbo_envs.networks.published": "built_in",
    "acbo_envs.routing.env": "RoutingEnv",
    "acbo_envs.routing.paths": "Paths",
    "acbo_envs.routing.roads": "Demand Roads",
    "acbo_envs.routing.tntp": "read_demand read_network",
    "acbo_envs.tables.dates": "parse_moments",
    "acbo_envs.tables.numbers": "parse_ids parse_numbers",
}
# By the module that the keys of stored runs name: the exported classes and functions in it.
IN_KEYS = {
    "acbo_agents.advice": "Recommendation",
    "acbo_agents.agent": "Agent",
    "acbo_agents.algorithms.ei_fn": "EIFN",
    "acbo_agents.algorithms.ots_rm": "OTSRM",
    "acbo_agents.answers._check": "Finding Report",
    "acbo_agents.c_cbo_mw": "CCBOMW",
    "acbo_agents.cbo_mw": "CBOMW GPMW",
    "acbo_agents.coverage_mw": "CoverageMW",
    "acbo_agents.d_cbo_mw": "DCBOMW DGPMW",
    "acbo_agents.episode": "Episode Player play play_together",
    "acbo_agents.mcbo": "GPUCB MCBO",
    "acbo_agents.model_free": "Exp3 Random",
    "acbo_agents.models": "Model",
    "acbo_agents.models.gp": "GaussianProcess",
    "acbo_agents.optimist": "Optimist",
    "acbo_agents.oracles.interval": "IntervalOracle",
    "acbo_agents.oracles.neural": "NeuralOracle",
    "acbo_agents.posterior": "Estimate",
    "acbo_agents.proportional": "Proportional",
    "acbo_agents.registry": "load make",
    "acbo_agents.replay": "Replay",
    "acbo_agents.rounds": "Round",
    "acbo_agents.schedules": "Lemma1",
    "acbo_agents.stackel_ucb": "StackelUCB",
    "acbo_envs._elementwise": "Elementwise",
    "acbo_envs.graph": "leaves CausalGraph",
    "acbo_envs.graph._shares": "apportion",
    "acbo_envs.graph._values": "counted flag from_unit non_negative to_unit whole_number",
    "acbo_envs.graph_data": "from_data to_data",
    "acbo_envs.graph_levels": """
        check_levels check_mixed joint_count joint_levels levels_of values_of
    """,
    "acbo_envs.graph_parts": "Geography Input Node",
    "acbo_envs.networks._trials": "TrialEnv",
    "acbo_envs.networks.adversaries": "Situation",
    "acbo_envs.networks.env": "NetworkEnv",
    "acbo_envs.networks.game": "Game",
    "acbo_envs.registry": "register",
    "acbo_envs.vector": "announce_each",
    "acbo_envs.wrappers": "FlattenAction NearestAllowedAction ObserveAdversary",
}
PATHS = [f"{package}.{name}" for package, names in MODULES.items() for name in names.split()]


def in_a_new_process(program):
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("package", MODULES)
def test_every_old_module_imports(package):
    for name in MODULES[package].split():
        assert import_module(f"{package}.{name}") is getattr(import_module(package), name)


@pytest.mark.parametrize("path", NAMES)
def test_every_old_name_imports(path):
    exec(f"from {path} import {', '.join(NAMES[path].split())}", {})


@pytest.mark.slow
def test_a_module_that_is_loaded_is_an_attribute_under_its_old_name():
    in_a_new_process(f"""
import sys
from importlib import import_module
for path in {PATHS}:
    package, _, name = path.rpartition(".")
    if name in ("rides", "compiling") and package == "acbo_envs.graph":
        assert getattr(import_module(package), name) is sys.modules[path]
""")


def test_the_benchmark_finds_an_old_path_without_loading_the_games_beforehand():
    in_a_new_process("""
import sys, acbo_bench.cli
assert not hasattr(acbo_bench.running, "__wrapped__")
assert not {"acbo_envs", "numpy"} & set(sys.modules)
from acbo_bench.study import Study
assert Study is acbo_bench.Study
""")


def test_an_old_path_leads_to_the_very_same_thing():
    from acbo_agents.bounds import Bounds, Lemma1
    from acbo_agents.learner import Learner
    from acbo_agents.models import kernels

    assert kernels is acbo_agents.models.gp.kernels
    assert Learner is acbo_agents.Agent
    assert Lemma1 is acbo_agents.Lemma1
    assert isinstance(acbo_agents.CBOMW(LAB).bounds, Bounds)


@pytest.mark.parametrize(
    "path", ["acbo_envs._nothing", "acbo_envs.graph._parts", "acbo_bench.running._x", "json._tool"]
)
def test_no_other_path_is_made_up(path):
    package, _, name = path.rpartition(".")
    assert not hasattr(import_module(package), name)
    with pytest.raises(ModuleNotFoundError):
        import_module(path)


@pytest.mark.parametrize("former", IN_KEYS)
def test_a_move_does_not_change_the_keys_of_stored_runs(former):
    packages = acbo_envs, acbo_envs.graph, acbo_agents, acbo_agents.models
    exported = {name: getattr(package, name) for package in packages for name in package.__all__}
    for name in IN_KEYS[former].split():
        assert name_in_keys(exported[name].__module__, name) == former, name


def test_the_hash_of_our_classes_and_functions_stays():
    ours = [acbo_envs.Node, acbo_envs.graph.to_unit, acbo_agents.Lemma1, acbo_envs.TrialEnv]
    assert identify(ours)[0] == "2453d6aea0441c67f537637d63d4b31451409d6c49bde48d2fc9b7068ca7e896"
