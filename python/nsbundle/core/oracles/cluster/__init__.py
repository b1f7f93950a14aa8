"""Evaluating a sum's parts on a Dask cluster that keeps them."""

from nsbundle.core.oracles.cluster.rounds import Cluster

__all__ = ["Cluster"]
