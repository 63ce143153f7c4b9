"""The best plan for an accelerated test."""

from lifetest.planning.accelerated.making import accelerated_plan
from lifetest.planning.accelerated.result import AcceleratedPlan
from lifetest.planning.accelerated.simulation import SimulatedPlan

__all__ = ["AcceleratedPlan", "SimulatedPlan", "accelerated_plan"]
