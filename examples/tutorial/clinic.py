"""Staff a clinic's two desks. A member of staff costs 60 a morning, and a minute's wait 0.5."""

import random

import pyomo.environ as pyo
import simpy

import lbmc


def minutes_waited(staff, seed):
    draw, env, waits = random.Random(seed), simpy.Environment(), []
    desks = [simpy.Resource(env, capacity=int(count)) for count in staff]

    def patient(arrival, needs):
        yield env.timeout(arrival)
        for desk, minutes in zip(desks, needs, strict=True):
            with desk.request() as turn:
                yield turn
                yield env.timeout(minutes)
        waits.append(env.now - arrival - sum(needs))

    for _ in range(30):  # drawn beforehand, so that every plan meets the same patients
        needs = draw.expovariate(1 / 5), draw.expovariate(1 / 15)
        env.process(patient(draw.uniform(0, 120), needs))
    env.run()
    return sum(waits)


class Clinic(lbmc.TwoStageBinaryProblem):
    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.staff = pyo.Var(["nurses", "doctors"], domain=pyo.Integers, bounds=(1, 12))
        model.wages = pyo.Objective(expr=60 * sum(model.staff.values()))
        return model

    def sample(self, rng, count):
        return rng.integers(2**32, size=count)

    def recourse(self, x, scenarios):
        return [0.5 * minutes_waited(x, int(seed)) for seed in scenarios]
