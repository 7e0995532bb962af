"""This layer is the engine: it solves a quantity on all clusters, subtracts and embeds."""
