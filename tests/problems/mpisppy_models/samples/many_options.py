"""A model in which each kind of option changes the optimum."""

import random

import pyomo.environ as pyo
from mpisppy.utils import sputils
from pyomo.common.config import ListOf


def inparser_adder(cfg):
    cfg.num_scens_optional()
    cfg.add_branching_factors()
    cfg.popular_args()
    cfg.add_to_config("price", "of a unit bought", float, 4.0)
    cfg.add_to_config("gap", "a fixed fee; lbmc has an option of this name", int, 5)
    cfg.add_to_config("rent", "whether plants cost anything", bool, True)
    cfg.add_to_config("no_buying", "forbid purchases", bool, False)
    cfg.add_to_config("sizes", "of the plants", ListOf(int), [10, 20])
    cfg.add_to_config("fees", "more fixed fees", ListOf(float), [], argparse_args={"nargs": "+"})
    cfg.add_to_config("twist", "something unusual", str, "")


def kw_creator(cfg):
    return {"cfg": cfg}


def scenario_names_creator(count, start=None):
    return [f"s{number}" for number in range(count)]


def scenario_creator(name, cfg, num_scens=1):
    number = sputils.extract_num(name)
    demand = random.Random(cfg.seed + number).uniform(2, 25) + num_scens
    m = pyo.ConcreteModel()
    m.open = pyo.Var(list(cfg.sizes), domain=pyo.Binary)
    m.deal = pyo.Var(domain=pyo.Binary)
    m.make = pyo.Var(domain=pyo.NonNegativeReals)
    m.buy = pyo.Var(bounds=(0, 0 if cfg.no_buying else None))
    m.room = pyo.Constraint(expr=m.make <= sum(size * m.open[size] for size in cfg.sizes))
    m.serve = pyo.Constraint(expr=m.make + m.buy >= demand)
    rent = sum((2 + size) * cfg.rent * m.open[size] for size in cfg.sizes)
    fees = cfg.gap + sum(cfg.fees) + (3 - 4 * number) * m.deal
    m.cost = pyo.Objective(expr=rent + m.make + cfg.price * m.buy + fees)
    if cfg.twist == "weights":
        m._mpisppy_probability = 1 + number
    tied = [m.deal] if cfg.twist == "tied" else None
    sputils.attach_root_node(m, rent, [m.open], nonant_ef_suppl_list=tied)
    return m


def scenario_denouement(rank, name, scenario):
    pass


def ef_dict_callback(form, cfg):
    if cfg.twist == "callback":
        form["all_scenario_names"] = ["s5", "s6"]
