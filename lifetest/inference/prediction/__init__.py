"""The mean life, and the lives of new and of withdrawn units."""

from lifetest.inference.prediction.mean import mean_life
from lifetest.inference.prediction.new_unit import predict
from lifetest.inference.prediction.withdrawn import predict_withdrawn
from lifetest.inference.results.draws import median_and_ends, thinned
from lifetest.inference.results.kinds import Result, advice_on, check_interval, check_result

__all__ = [
    "Result",
    "advice_on",
    "check_interval",
    "check_result",
    "mean_life",
    "median_and_ends",
    "predict",
    "predict_withdrawn",
    "thinned",
]
