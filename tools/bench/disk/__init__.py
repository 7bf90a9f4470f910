"""Dense vectors beyond memory: permidx beside the engines that keep an index on disk."""
