"""The network engine: people as columns of arrays, who meet in cliques."""
