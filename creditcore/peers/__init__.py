"""One bank's estimate among those of its peers."""

from creditcore.peers._scores import peer_scores

__all__ = ["peer_scores"]
