"""Seeing a joint-distribution test fail, at no more cost than that takes."""

import copy

from tests.support.monte_carlo import LIMIT


def is_noticed(joint, steps, **options):
    """Tell whether some steps fail the test. A gross fault shows in a fifth of the replicates."""
    few, count = copy.copy(joint), len(joint.points) // 5
    few.points, few.data = joint.points[:count], joint.data[:count]
    few._before = {name: values[:count] for name, values in joint._before.items()}
    return any(each.discrepancy(steps, **options) > LIMIT for each in (few, joint))
