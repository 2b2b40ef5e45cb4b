"""A bottom-up budget: inputs through an equation, by first order, Kragten and Monte Carlo (QUAM 8, E.2-E.4)."""
